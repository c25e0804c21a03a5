declare module 'pgpass' {
  export default function pgpass(
    login: { host: string; port: number; database?: string | undefined; user?: string | undefined },
    found: (password: string | undefined) => void,
  ): void
}

declare module 'pg/lib/crypto/sasl.js' {
  /** The socket to bind the exchange to, or false for none. */
  type Channel = import('node:net').Socket | false

  export interface ScramSession {
    readonly mechanism: string
    /** What to send next. */
    readonly response: string
  }

  const scram: {
    startSession(mechanisms: string[], channel: Channel): ScramSession
    continueSession(
      session: ScramSession,
      password: string,
      serverFirst: string,
      channel: Channel,
    ): Promise<void>
    /** Throws unless the server has proved that it knows the password. */
    finalizeSession(session: ScramSession, serverFinal: string): void
  }
  export default scram
}
