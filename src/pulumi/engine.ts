import { Metadata, credentials } from '@grpc/grpc-js';
import { EngineClient } from '@pulumi/pulumi/proto/engine_grpc_pb.js';
import { LogRequest, LogSeverity } from '@pulumi/pulumi/proto/engine_pb.js';
import type { Progress } from '../core/apply/context.js';
import type { Step } from '../core/plan/plan.js';
import { printable, progressBar } from '../core/report/terminal.js';
import { redact } from '../core/spec/masking.js';

/** Each call ends by waiting for its messages, and so would wait for ever on an engine that is frozen. */
const LOG_TIMEOUT_MS = 60_000;

/** Messages to the user, through the engine. They arrive in order. */
export class Engine {
  /** Text from Pulumi secrets, which no message may show. */
  readonly secrets = new Set<string>();
  private client?: EngineClient;
  private sent: Promise<unknown> = Promise.resolve();

  constructor(private readonly address: string) {}

  info(urn: string, message: string): void {
    this.log(urn, LogSeverity.INFO, message);
  }

  warn(urn: string, message: string): void {
    this.log(urn, LogSeverity.WARNING, message);
  }

  error(urn: string, message: string): void {
    this.log(urn, LogSeverity.ERROR, message);
  }

  flush(): Promise<unknown> {
    return this.sent;
  }

  /** Each message replaces the last on the resource's line. */
  progress(urn: string): Progress {
    const labels = new Map<Step, string>();
    const bars = new Map<Step, number>();
    const show = (message: string): void => this.log(urn, LogSeverity.INFO, message, true);
    return {
      started: (step, index, total) => {
        labels.set(step, `[${index + 1}/${total}] ${step.server} ${step.action}`);
        show(`${labels.get(step) ?? ''}: ${step.reason}`);
      },
      advanced: (step, fraction) => {
        const moved = Math.floor(fraction * 20) !== Math.floor((bars.get(step) ?? -1) * 20);
        bars.set(step, fraction);
        if (moved) show([...bars].map(([each, done]) => `${labels.get(each) ?? ''} ${progressBar(done)}`).join('  '));
      },
      ended: (step) => bars.delete(step),
      note: (message) =>
        message.startsWith('warning: ') ? this.warn(urn, message.slice('warning: '.length)) : show(message),
    };
  }

  private log(urn: string, severity: LogSeverity, message: string, ephemeral = false): void {
    const client = (this.client ??= new EngineClient(this.address, credentials.createInsecure()));
    const request = new LogRequest();
    request.setUrn(urn);
    request.setSeverity(severity);
    request.setMessage(printable(redact(message, this.secrets)));
    request.setEphemeral(ephemeral);
    const deadline = Date.now() + LOG_TIMEOUT_MS;
    this.sent = this.sent.then(
      () => new Promise((resolve) => client.log(request, new Metadata(), { deadline }, resolve)),
    );
  }
}
