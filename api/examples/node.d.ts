// The parts of Node that client.mjs uses, so that checking it needs no package.

declare const process: { argv: string[]; env: Record<string, string | undefined> };

declare module "node:fs/promises" {
  export function readFile(path: string): Promise<Uint8Array>;
}

declare module "node:timers/promises" {
  export function setTimeout(milliseconds: number): Promise<void>;
}
