import { DbError } from '../../../errors.js'
import type { Notifications } from '../../driver.js'
import { quoteName } from './protocol/quote.js'
import type { PgSession } from './statements/session.js'

const MAX_CHANNEL_BYTES = 63
const MAX_PAYLOAD_BYTES = 7999

/** LISTEN and NOTIFY on one session. */
export function notificationsOf(
  session: PgSession,
  receivers: Pick<Notifications, 'receive' | 'receiveNotices'>,
): Notifications {
  return {
    ...receivers,
    async listen(channel): Promise<void> {
      if (session.facts.pooled && !session.settings.named) {
        const message = 'LISTEN needs a session of its own. Connect past the pooler for it.'
        throw new DbError('UNSUPPORTED', message)
      }
      await session.query(`listen ${quoteName(checkChannel(channel))}`)
    },
    async unlisten(channel): Promise<void> {
      await session.query(`unlisten ${quoteName(channel)}`)
    },
    async notify(channel, payload): Promise<void> {
      const values = [checkChannel(channel), checkPayload(payload)]
      session.untouched = false
      await session.query('select pg_catalog.pg_notify($1, $2)', ...values)
    },
  }
}

/** LISTEN would cut a long name short, and then hear nothing under the full one. */
function checkChannel(channel: string): string {
  const bytes = Buffer.byteLength(channel)
  if (bytes > 0 && bytes <= MAX_CHANNEL_BYTES && !channel.includes('\0')) return channel
  const message = `A channel's name must have 1 to ${MAX_CHANNEL_BYTES} bytes, none of them NUL.`
  throw new DbError('BAD_PARAMETER', message)
}

function checkPayload(payload: string): string {
  if (Buffer.byteLength(payload) <= MAX_PAYLOAD_BYTES) return payload
  const message = `A notification's payload can have at most ${MAX_PAYLOAD_BYTES} bytes. Send a key instead.`
  throw new DbError('LIMIT_EXCEEDED', message)
}
