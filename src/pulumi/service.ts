// Translates between the engine's gRPC messages and the provider's plain objects.
import {
  Metadata,
  type ServerUnaryCall,
  type UntypedServiceImplementation,
  type handleUnaryCall,
  status,
} from '@grpc/grpc-js';
import { PluginInfo } from '@pulumi/pulumi/proto/plugin_pb.js';
import * as proto from '@pulumi/pulumi/proto/provider_pb.js';
import { Status } from '@pulumi/pulumi/proto/status_pb.js';
import { Any } from 'google-protobuf/google/protobuf/any_pb.js';
import { Empty } from 'google-protobuf/google/protobuf/empty_pb.js';
import { type JavaScriptValue, Struct } from 'google-protobuf/google/protobuf/struct_pb.js';
import { redact } from '../core/spec/masking.js';
import { PgsteadyError, explain } from '../errors.js';
import { VERSION } from '../version.js';
import type { Engine } from './engine.js';
import { type Properties, withSpecKeys } from './inputs.js';
import { packageSchema } from './package-schema.js';
import { PartlyCreated, type Provider } from './provider.js';

const FAILED = 'pgsteady stopped, for the reason given above';

/** The calls in progress, which are asked to stop at a safe point and never cut short. */
export class Calls {
  private readonly controller = new AbortController();
  readonly signal = this.controller.signal;
  private running = 0;
  private leaving = false;

  cancel(): void {
    this.controller.abort();
  }

  exitWhenIdle(): void {
    this.cancel();
    this.leaving = true;
    if (this.running === 0) process.exit(0);
  }

  async track(call: () => Promise<void>): Promise<void> {
    this.running++;
    await call();
    // The answer gets a moment to leave.
    if (--this.running === 0 && this.leaving) setTimeout(() => process.exit(0), 100);
  }
}

function decode(struct: Struct | undefined): Properties {
  return struct?.toJavaScript() ?? {};
}

function encode(properties: Properties): Struct {
  return Struct.fromJavaScript(JSON.parse(JSON.stringify(properties)) as Record<string, JavaScriptValue>);
}

function partialState(id: string, inputs: Struct | undefined): Metadata {
  const failure = new proto.ErrorResourceInitFailed()
    .setId(id)
    .setProperties(encode({}))
    .setInputs(inputs)
    .setReasonsList([FAILED]);
  const detail = new Any();
  detail.pack(failure.serializeBinary(), 'pulumirpc.ErrorResourceInitFailed');
  const metadata = new Metadata();
  const details = new Status().setCode(status.UNKNOWN).setMessage(FAILED).setDetailsList([detail]);
  metadata.add('grpc-status-details-bin', Buffer.from(details.serializeBinary()));
  return metadata;
}

/** The steps count as added: those of the last run are done, and no earlier version of these. */
function diffResponse(keys: string[], news: Properties): proto.DiffResponse {
  const { DIFF_NONE, DIFF_SOME } = proto.DiffResponse.DiffChanges;
  const { ADD, UPDATE } = proto.PropertyDiff.Kind;
  const response = new proto.DiffResponse().setChanges(keys.length > 0 ? DIFF_SOME : DIFF_NONE).setDiffsList(keys);
  // While some inputs are unknown, they are the program's own and have none of these keys.
  const shown = news.stateVersion === undefined ? [] : keys;
  for (const key of shown)
    response
      .getDetaileddiffMap()
      .set(key, new proto.PropertyDiff().setKind(key === 'steps' ? ADD : UPDATE).setInputdiff(true));
  return response.setHasdetaileddiff(shown.length > 0);
}

export function serviceOf(provider: Provider, engine: Engine, calls: Calls): UntypedServiceImplementation {
  /** An error's text goes as a diagnostic, since a gRPC status has room for very little. */
  const unary =
    <Request, Response>(
      handle: (request: Request) => Promise<Response> | Response,
    ): handleUnaryCall<Request, Response> =>
    ({ request }: ServerUnaryCall<Request, Response>, callback) =>
      void calls.track(async () => {
        try {
          const response = await handle(request);
          await engine.flush();
          callback(null, response);
        } catch (error) {
          const partial = error instanceof PartlyCreated && request instanceof proto.CreateRequest;
          const urn = (request as { getUrn?: () => string }).getUrn?.() ?? '';
          engine.error(urn, explain(partial ? error.cause : error));
          await engine.flush();
          callback({
            code: status.UNKNOWN,
            details: FAILED,
            metadata: partial ? partialState(error.id, request.getProperties()) : undefined,
          });
        }
      });

  return {
    getPluginInfo: unary(() => new PluginInfo().setVersion(VERSION)),
    getSchema: unary(() => new proto.GetSchemaResponse().setSchema(packageSchema())),
    cancel: unary(() => {
      calls.cancel();
      return new Empty();
    }),
    configure: unary((request: proto.ConfigureRequest) => {
      provider.configure(decode(request.getArgs()));
      return new proto.ConfigureResponse().setAcceptsecrets(true).setSupportspreview(true);
    }),

    check: unary(async (request: proto.CheckRequest) => {
      try {
        const inputs = await provider.check(request.getUrn(), decode(request.getOlds()), decode(request.getNews()));
        return new proto.CheckResponse().setInputs(encode(inputs));
      } catch (error) {
        if (!(error instanceof PgsteadyError)) throw error;
        const failure = new proto.CheckFailure().setReason(`\n${redact(error.message, engine.secrets)}`);
        return new proto.CheckResponse().setFailuresList([failure]);
      }
    }),
    diff: unary((request: proto.DiffRequest) => {
      const existing = {
        id: request.getId(),
        inputs: decode(request.getOldInputs()),
        outputs: decode(request.getOlds()),
      };
      const keys = provider.diff(request.getUrn(), existing, decode(request.getNews()), request.getIgnorechangesList());
      return diffResponse(keys, decode(request.getNews()));
    }),
    create: unary(async (request: proto.CreateRequest) => {
      const [urn, inputs] = [request.getUrn(), decode(request.getProperties())];
      const { id, outputs } = request.getPreview()
        ? { id: '', outputs: provider.preview(urn, inputs) }
        : await provider.create(urn, inputs, request.getTimeout());
      return new proto.CreateResponse().setId(id).setProperties(encode(outputs));
    }),
    update: unary(async (request: proto.UpdateRequest) => {
      const [urn, inputs] = [request.getUrn(), decode(request.getNews())];
      const existing = {
        id: request.getId(),
        inputs: decode(request.getOldInputs()),
        outputs: decode(request.getOlds()),
        timeoutSeconds: request.getTimeout(),
      };
      const outputs = request.getPreview()
        ? provider.preview(urn, inputs, existing)
        : await provider.update(urn, existing, inputs);
      return new proto.UpdateResponse().setProperties(encode(outputs));
    }),
    read: unary(async (request: proto.ReadRequest) => {
      const existing = {
        id: request.getId(),
        inputs: decode(request.getInputs()),
        outputs: decode(request.getProperties()),
      };
      const outputs = await provider.read(request.getUrn(), existing);
      return new proto.ReadResponse()
        .setId(existing.id)
        .setInputs(encode(withSpecKeys(existing.inputs)))
        .setProperties(encode(outputs));
    }),
    delete: unary(async (request: proto.DeleteRequest) => {
      const existing = {
        id: request.getId(),
        inputs: decode(request.getOldInputs()),
        outputs: decode(request.getProperties()),
        timeoutSeconds: request.getTimeout(),
      };
      await provider.delete(request.getUrn(), existing);
      return new Empty();
    }),
  };
}
