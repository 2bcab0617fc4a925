// A program that has only to compile.
package main

import (
	"example.com/pulumi-pgsteady/sdk/go/pgsteady"
	"github.com/pulumi/pulumi/sdk/v3/go/pulumi"
)

func main() {
	pulumi.Run(func(ctx *pulumi.Context) error {
		orders, err := pgsteady.NewCluster(ctx, "orders", &pgsteady.ClusterArgs{
			Name:    pulumi.String("orders"),
			Primary: pulumi.String("db1"),
			Ssh:     &pgsteady.SshArgs{User: pulumi.String("deploy")},
			Servers: pgsteady.ServerMap{
				"db1": &pgsteady.ServerArgs{Host: pulumi.String("db1.invalid"), Port: pulumi.Int(5432)},
			},
			Postgres: &pgsteady.PostgresArgs{Version: pulumi.Int(17)},
		})
		if err != nil {
			return err
		}
		var url pulumi.StringOutput = orders.WriteUrl
		ctx.Export("url", url)
		ctx.Export("db1", orders.Servers.MapIndex(pulumi.String("db1")))
		return nil
	})
}
