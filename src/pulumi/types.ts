export interface SshConnection {
  host: string;
  port: number;
  user: string;
  privateKey?: string;
  hostKey?: string;
}

export interface ServerOutput {
  role: 'primary' | 'standby' | 'empty' | 'unknown';
  /** What clients dial. */
  address: string;
  port: number;
  /** The `ConnectionArgs` of @pulumi/command, with the host's key. A `local` server has none. */
  connection?: SshConnection & { proxy?: SshConnection };
}

export interface ClusterOutputs {
  /** The server that takes writes. */
  primary: string;
  servers: Record<string, ServerOutput>;
  /** A libpq URL that finds the primary, whichever server that is. It has no user or password. */
  writeUrl: string;
  /** A libpq URL that prefers a standby, and leaves out the delayed ones. */
  readUrl: string;
  /** libpq URLs that try each pooler or balancer in turn. Absent where the spec has none. */
  poolerUrl?: string;
  balancerWriteUrl?: string;
  balancerReadUrl?: string;
  /** The root with which clients verify the servers and poolers, in PEM. */
  caCertificate?: string;
  /** What the last `up` or `refresh` found still to do. */
  pendingSteps: string[];
}
