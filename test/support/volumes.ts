// A small ext4 file system for a test host, which can be filled or frozen.
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { must, run } from './process.ts';

/** Boots the host again with it mounted at `path`. */
export async function addVolume(host, path, megabytes) {
  const mountPoint = join(host.network.directory, `${host.name}-volume`);
  mkdirSync(mountPoint);
  await must('mkfs.ext4', ['-q', '-m', '0', `${mountPoint}.img`, `${megabytes}M`]);
  await must('mount', ['-o', 'loop', `${mountPoint}.img`, mountPoint]);
  const thaw = () => run('fsfreeze', ['--unfreeze', mountPoint]);
  // This runs before the hosts are powered off, which would wait for a process that is stuck on it.
  onTestFinished(() => thaw().then(() => run('umount', ['--lazy', mountPoint])));
  host.binds = `--bind=${mountPoint}:${path}`;
  await host.powerOff();
  await host.boot();
  await host.sh(`chown postgres: ${path}`);
  return {
    freeze: () => must('fsfreeze', ['--freeze', mountPoint]),
    thaw,
    fill: () => run('dd', ['if=/dev/zero', `of=${mountPoint}/filler`, 'bs=64k']),
    empty: () => must('rm', [`${mountPoint}/filler`]),
  };
}
