import type { remote } from '@pulumi/command';
import * as pulumi from '@pulumi/pulumi';
import type { SpecInput } from '../cluster/schema.js';
import type { ClusterOutputs } from './types.js';

/** A Pulumi secret may stand wherever the spec takes a secret. */
type Inputs<Value> = Value extends () => string
  ? pulumi.Output<string> | pulumi.OutputInstance<string>
  : Value extends readonly (infer Item)[]
    ? pulumi.Input<Inputs<Item>[]>
    : Value extends object
      ? pulumi.Input<InputsOf<Value>>
      : Value extends undefined
        ? undefined
        : pulumi.Input<Value>;

/** `Inputs` takes a union apart, so an output of the whole union is allowed here. */
type InputsOf<Value> = {
  [Key in keyof Value]: Inputs<Value[Key]> | Exclude<pulumi.Input<NonNullable<Value[Key]>>, Value[Key]>;
};

/** The spec, with the same keys as a spec file. */
export type ClusterSpec = InputsOf<Omit<SpecInput, 'extends'>>;

export type ClusterArgs =
  | (ClusterSpec & { specFile?: never })
  | ({ specFile: pulumi.Input<string> } & Partial<Record<keyof ClusterSpec, never>>);

export interface RunArgs {
  /** The server to run on. By default, the one that is the primary when the command runs. */
  server?: pulumi.Input<string>;
  /** The command. It runs again when it, or any argument here, changes. */
  create: pulumi.Input<string>;
  /** Runs when the resource is removed, or before it runs again, on the server where `create` ran. */
  delete?: pulumi.Input<string>;
  environment?: pulumi.Input<Record<string, pulumi.Input<string>>>;
  stdin?: pulumi.Input<string>;
  triggers?: pulumi.Input<unknown[]>;
  logging?: 'stdout' | 'stderr' | 'stdoutAndStderr' | 'none';
}

/** The `remote.Command` of @pulumi/command, whose own types a program need not have installed. */
export interface RemoteCommand extends pulumi.CustomResource {
  readonly stdout: pulumi.Output<string>;
  readonly stderr: pulumi.Output<string>;
}

/** A self-managed PostgreSQL cluster. */
export class Cluster extends pulumi.CustomResource {
  declare readonly primary: pulumi.Output<ClusterOutputs['primary']>;
  declare readonly servers: pulumi.Output<ClusterOutputs['servers']>;
  declare readonly writeUrl: pulumi.Output<ClusterOutputs['writeUrl']>;
  declare readonly readUrl: pulumi.Output<ClusterOutputs['readUrl']>;
  declare readonly poolerUrl: pulumi.Output<ClusterOutputs['poolerUrl']>;
  declare readonly balancerWriteUrl: pulumi.Output<ClusterOutputs['balancerWriteUrl']>;
  declare readonly balancerReadUrl: pulumi.Output<ClusterOutputs['balancerReadUrl']>;
  declare readonly caCertificate: pulumi.Output<ClusterOutputs['caCertificate']>;
  declare readonly pendingSteps: pulumi.Output<ClusterOutputs['pendingSteps']>;

  constructor(name: string, args: ClusterArgs, options?: pulumi.CustomResourceOptions) {
    const outputs = {
      primary: undefined,
      servers: undefined,
      writeUrl: undefined,
      readUrl: undefined,
      poolerUrl: undefined,
      balancerWriteUrl: undefined,
      balancerReadUrl: undefined,
      caCertificate: undefined,
      pendingSteps: undefined,
    };
    super('pgsteady:index:Cluster', name, { ...outputs, ...args }, options);
  }

  /** Runs a command over SSH once the cluster is ready, for migrations and site scripts. Needs @pulumi/command. */
  run(name: string, { server, triggers, ...command }: RunArgs, options?: pulumi.CustomResourceOptions): RemoteCommand {
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- an optional peer, loaded only when it is used
    const { Command } = (require('@pulumi/command') as { remote: typeof remote }).remote;
    const connection = pulumi.all([this.servers, server ?? this.primary]).apply(([servers, chosen]) => {
      const found = servers[chosen]?.connection;
      if (found) return found;
      throw new pulumi.ResourceError(
        `${name} cannot run on "${chosen}": it is not a server on an SSH host that has been reached.`,
        this,
        true,
      );
    });
    // A new primary is a new connection, which must not run the command again. An update would keep the ignored,
    // old connection, so a real change is a replacement, which takes the current one.
    const defaults = {
      parent: this,
      dependsOn: [this],
      ignoreChanges: ['connection'],
      replaceOnChanges: ['create', 'delete', 'environment', 'stdin', 'logging'],
      deleteBeforeReplace: true,
    };
    const allTriggers = pulumi
      .output(triggers ?? [])
      .apply((given): unknown[] => (server === undefined ? given : [server, ...given]));
    return new Command(name, { ...command, connection, triggers: allTriggers }, pulumi.mergeOptions(defaults, options));
  }
}
