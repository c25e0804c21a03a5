export const NEEDS_A_SERVER = []
