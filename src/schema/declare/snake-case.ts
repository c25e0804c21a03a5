/** A key in snake_case: `userId` and `userID` are `user_id`, and `address2` stays as it is. */
export function snakeCase(key: string): string {
  return key.replace(/(?<=[\p{Ll}\d])(?=\p{Lu})|(?<=\p{Lu})(?=\p{Lu}\p{Ll})/gu, '_').toLowerCase()
}
