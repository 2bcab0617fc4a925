# Not named pgsteady: the project's config would share the provider's namespace.
name: postgres-clusters
description: One PostgreSQL cluster for each stack, from stacks/STACK.yaml
runtime: yaml
plugins:
  providers:
    - name: pgsteady
      path: ./plugin
resources:
  cluster:
    type: pgsteady:index:Cluster
    properties:
      specFile: stacks/${pulumi.stack}.yaml
outputs:
  primary: ${cluster.primary}
  servers: ${cluster.servers}
  writeUrl: ${cluster.writeUrl}
  readUrl: ${cluster.readUrl}
  poolerUrl: ${cluster.poolerUrl}
  balancerWriteUrl: ${cluster.balancerWriteUrl}
  balancerReadUrl: ${cluster.balancerReadUrl}
  caCertificate: ${cluster.caCertificate}
