// Grafana's form of the dashboards. Only the build runs this, so that the package needs no SDK.
/* eslint-disable @typescript-eslint/no-deprecated -- The second form of dashboards needs Grafana 12 or later, and every version imports the first. */
import {
  type Dashboard as GrafanaDashboard,
  DashboardBuilder,
  DashboardCursorSync,
  DashboardLinkBuilder,
  DashboardLinkType,
  DatasourceVariableBuilder,
  QueryVariableBuilder,
  VariableRefresh,
} from '@grafana/grafana-foundation-sdk/dashboard';
import { BigValueColorMode, BigValueGraphMode, BigValueTextMode } from '@grafana/grafana-foundation-sdk/common';
import { DataqueryBuilder } from '@grafana/grafana-foundation-sdk/prometheus';
import { PanelBuilder as StatBuilder } from '@grafana/grafana-foundation-sdk/stat';
import { PanelBuilder as GraphBuilder } from '@grafana/grafana-foundation-sdk/timeseries';
import { PREFIX } from '../metrics.js';
import { DASHBOARDS, type Dashboard, type Panel } from './panels.js';

const SOURCE = { type: 'prometheus', uid: '${source}' };
const TAG = 'pgsteady';

function panelOf({ title, unit = 'short', isFigure, queries }: Panel, id: number): StatBuilder | GraphBuilder {
  const figure = (): StatBuilder =>
    new StatBuilder()
      .span(6)
      .height(4)
      .colorMode(BigValueColorMode.None)
      .graphMode(BigValueGraphMode.None)
      .textMode(isFigure === 'by name' ? BigValueTextMode.Name : BigValueTextMode.ValueAndName);
  const panel = (isFigure ? figure() : new GraphBuilder().span(12).height(8).min(0))
    .id(id)
    .title(title)
    .unit(unit)
    .datasource(SOURCE);
  for (const [index, [legend, expression]] of Object.entries(queries).entries()) {
    const query = new DataqueryBuilder()
      .refId(`Q${index + 1}`)
      .expr(expression)
      .legendFormat(legend);
    panel.withTarget(isFigure ? query.instant() : query.range());
  }
  return panel;
}

function dashboardOf(name: string, { title, panels }: Dashboard): GrafanaDashboard {
  const cluster = new QueryVariableBuilder('cluster')
    .datasource(SOURCE)
    .query(`label_values(${PREFIX}member_wanted, cluster)`)
    .refresh(VariableRefresh.OnTimeRangeChanged);
  const dashboard = new DashboardBuilder(`PostgreSQL: ${title}`)
    .uid(`${TAG}-${name}`)
    .tags([TAG])
    .refresh('30s')
    .time({ from: 'now-6h', to: 'now' })
    .tooltip(DashboardCursorSync.Crosshair)
    .link(
      new DashboardLinkBuilder('Dashboards')
        .type(DashboardLinkType.Dashboards)
        .tags([TAG])
        .includeVars(true)
        .keepTime(true),
    )
    .withVariable(new DatasourceVariableBuilder('source').type('prometheus'))
    .withVariable(cluster);
  for (const [index, panel] of panels.entries()) dashboard.withPanel(panelOf(panel, index + 1));
  return dashboard.build();
}

/** By the name of the file. */
export function grafanaDashboards(): Record<string, GrafanaDashboard> {
  return Object.fromEntries(
    Object.entries(DASHBOARDS).map(([name, dashboard]) => [`${name}.json`, dashboardOf(name, dashboard)]),
  );
}
