import type { remote } from '@pulumi/command';
import * as pulumi from '@pulumi/pulumi';
import type { ClusterOutputs } from './generated/outputs.js';
import type { ClusterSpec } from './generated/spec.js';
import type { Overlay } from './values.js';

type KeysOverFile = { [Key in keyof ClusterSpec]?: Overlay<ClusterSpec[Key]> };

export interface SpecFileArgs extends KeysOverFile {
  /** A spec file, relative to the project. Any other keys are laid over it, as `extends` does. */
  specFile: pulumi.Input<string>;
}

export type ClusterArgs = (ClusterSpec & { specFile?: never }) | SpecFileArgs;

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

/** A mapped type keeps the docs of each output. */
type Outputs = { readonly [Name in keyof ClusterOutputs]-?: pulumi.Output<ClusterOutputs[Name]> };

/* eslint-disable @typescript-eslint/no-unsafe-declaration-merging -- Pulumi sets the outputs that the constructor names */
export interface Cluster extends Outputs {}

/** A self-managed PostgreSQL cluster. */
export class Cluster extends pulumi.CustomResource {
  constructor(name: string, args: ClusterArgs, options?: pulumi.CustomResourceOptions) {
    const outputs: Record<keyof Outputs, undefined> = {
      primary: undefined,
      servers: undefined,
      writeUrl: undefined,
      readUrl: undefined,
      poolerUrl: undefined,
      balancerWriteUrl: undefined,
      balancerReadUrl: undefined,
      caCertificate: undefined,
      pendingSteps: undefined,
      metricsTargets: undefined,
      metricsCaCertificate: undefined,
    };
    super('pgsteady:index:Cluster', name, { ...outputs, ...args }, options);
  }

  /** Runs a command over SSH once the cluster is ready, for migrations and your own scripts. Needs @pulumi/command. */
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
