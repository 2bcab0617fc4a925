// Certificates, as seen. A root is known by its PEM text.
import type { Files } from '../../../host/files.js';

declare module '../../../core/observe/state.js' {
  interface SeenServer {
    tls?: TlsFacts;
  }

  interface Observation {
    tls?: TlsObservation;
  }
}

export interface CertificateFacts {
  print: string;
  /** Those of the names that the spec asks for which it is good for. */
  names: string[];
  /** The earliest end of any certificate in its chain, in milliseconds. */
  expires: number;
  /** The trusted root that its chain leads to. */
  root?: string;
}

export interface TlsFacts {
  directory: string;
  /** The cluster's own CA, if this server has it with its key. */
  authority?: string;
  /** When that ends, in milliseconds. */
  authorityExpires?: number;
  certificate?: CertificateFacts;
  trust: string[];
  clientCa?: string;
  /** What a server has of the timer that renews its certificate. The files are by path. */
  renewal?: { files: Files; running: boolean };
}

export interface ProvidedCertificate {
  /** Absent if it is unfit, as `problems` says. */
  facts?: CertificateFacts;
  /** Why its key cannot be read. That matters only if it has to be installed. */
  missingKey?: string;
}

/** What the spec's own files hold. */
export interface TlsObservation {
  now: number;
  roots: string[];
  clientCa?: string;
  /** By `holderId`. */
  provided: Map<string, ProvidedCertificate>;
  problems: string[];
}
