export { Cluster, type ClusterArgs, type RemoteCommand, type RunArgs, type SpecFileArgs } from './pulumi/cluster.js';
export type * from './pulumi/generated/outputs.js';
export type * from './pulumi/generated/settings.js';
export type * from './pulumi/generated/spec.js';
export type * from './pulumi/values.js';
