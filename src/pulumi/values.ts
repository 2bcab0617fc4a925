// The kinds of value that the generated types share.
import type { Input, Output, OutputInstance } from '@pulumi/pulumi';

/** Where to find a secret. */
export type SecretSource =
  | {
      /** The environment variable that holds it. */
      env: Input<string>;
    }
  | {
      /** The file that holds it. */
      file: Input<string>;
    }
  | {
      /** The KEY of the Pulumi config value `pgsteady:KEY` that holds it. */
      config: Input<string>;
    };

/** Where to find a secret, or else a Pulumi secret. It is never plain text. */
export type Secret = Input<SecretSource> | Output<string> | OutputInstance<string>;

type Scalar = string | number | boolean;

export type SettingValue = Input<Scalar | Input<Scalar>[] | SecretSource | { latin1: Input<string> }>;

/** Beside a `specFile`, any key may be left out, and in a map `null` removes one that the file has. */
export type Overlay<Value> = Value extends OutputInstance<unknown> | Promise<unknown> | readonly unknown[]
  ? Value
  : Value extends object
    ? { [Key in keyof Value]?: Overlay<Value[Key]> | null }
    : Value;
