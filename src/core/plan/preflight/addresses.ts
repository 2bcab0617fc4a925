// A member's new address takes the place of its old one in every server's hba, so it must first be known to be right.
import { slotOf } from '../../../postgres/names.js';
import type { Member } from '../../server/record.js';
import { forgetHbaLines } from '../config/hba.js';
import type { Draft } from '../draft.js';
import type { Node } from '../node.js';

function doubtOf(draft: Draft, node: Node): { doubt: string; token?: string } | undefined {
  const { seen, server } = node;
  if (!seen) return { doubt: `${server.host} cannot be reached` };
  if (!node.hasData && draft.nodes.some(({ slots }) => slots.get(slotOf(server))?.active))
    return { doubt: `${server.host} has no data, and another server still streams under that name` };
  if (seen.host.ownsAddress !== false) return undefined;
  const { token, granted } = draft.consent('address', [node], server.address);
  const doubt = `${server.host} does not have that address. If it is translated, consent to the change`;
  return granted ? undefined : { doubt, token };
}

function keepRecordedAddress(draft: Draft, node: Node, { host, address }: Member): void {
  node.server = { ...node.server, address, host: node.hasData ? node.server.host : host };
  node.leaveAlone('has a new address that is in doubt');
  forgetHbaLines(draft);
}

export function holdDoubtfulAddresses(draft: Draft): void {
  for (const node of draft.nodes.filter(({ leaving }) => !leaving)) {
    const member = draft.member(node);
    const found = member?.built && member.address !== node.server.address && doubtOf(draft, node);
    if (!found) continue;
    draft.refusePart(
      node,
      `${node.name} keeps its address, ${member.address}, and does not get ${node.server.address}: ${found.doubt}.`,
      found.token,
    );
    keepRecordedAddress(draft, node, member);
  }
}
