/** Waits for all of the work to end, even when some of it fails, so that nothing is left running. */
export async function allSettled(work: Promise<unknown>[]): Promise<void> {
  const failure = (await Promise.allSettled(work)).find((result) => result.status === 'rejected');
  if (failure) throw failure.reason;
}
