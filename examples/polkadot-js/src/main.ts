// Deploys rcsp's contracts on a development node and starts a deal, with polkadot.js and the bundles alone.
//
//     npm ci && npm start -- ws://127.0.0.1:9944
//
// The last line of output names the deployment as `rcsp` takes it. The bytes are those of docs/format.md.

import assert from "node:assert/strict";
import { createHash, randomBytes } from "node:crypto";
import { ApiPromise, Keyring, WsProvider } from "@polkadot/api";
import { deploy, read, send } from "./contract.js";

const hex = (bytes: Uint8Array) => `0x${Buffer.from(bytes).toString("hex")}`;

function hash(domain: string, ...parts: Uint8Array[]): Buffer {
  return createHash("sha256").update(`rcsp/1/${domain}`).update(Buffer.concat(parts)).digest();
}

function expect(step: string, actual: unknown, expected: unknown): void {
  assert.deepEqual(actual, expected);
  console.log(`ok: ${step}`);
}

/** Runs the example, and returns the deployment's name. */
async function run(api: ApiPromise): Promise<string> {
  const keyring = new Keyring({ type: "sr25519" });
  const client = keyring.addFromUri("//Alice");
  const server = keyring.addFromUri("//Bob");

  const salt = hex(randomBytes(32));
  const sap = await deploy(api, client, "sap", salt, []);
  const escrow = await deploy(api, client, "rcporp", salt, [sap.address]);
  const sapAddress = await read(escrow, { from: client, message: "sap", args: [] });
  expect("both contracts are deployed", sapAddress, sap.address.toString());

  async function propose(name: string, statement: Uint8Array) {
    const blinding = randomBytes(32);
    const digest = hash("commitment", statement, blinding);
    const id = hex(hash("agreement", client.publicKey, server.publicKey, digest));
    const commitment = hex(digest);
    const events = await send(sap, { from: client, message: "propose", args: [server.address, commitment] });
    expect(`the client proposes the ${name} statement`, events, [
      { name: "Proposed", fields: { id, proposer: client.address, counterparty: server.address } },
    ]);
    return { name, id, commitment, opening: { statement: hex(statement), blinding: hex(blinding) } };
  }

  // The file is made up: 1,152 blocks under a random root.
  const encode = (type: string, value: unknown) => api.createType(type, value).toU8a();
  const metadata = encode("(H256, u64)", [randomBytes(32), 1152]);
  const audit = await propose(
    "audit",
    encode("(u8, H256, Text, Bytes)", [1, randomBytes(32), "storage", hex(metadata)]),
  );
  const price = await propose("price", encode("(u8, u128, u128, u128, u128)", [2, 70e9, 30e9, 0, 0]));

  const id = audit.id;
  const minute = 60_000;
  const terms = {
    // Inside a structure, polkadot.js takes and gives an account as 32 bytes, not as an SS58 address.
    client: hex(client.publicKey),
    server: hex(server.publicKey),
    judge: { contract: null },
    delivery: "Direct",
    cycles: 4,
    windows: {
      accept: 60 * minute,
      query: minute,
      proof: 2 * minute,
      quiet: 0,
      complaint: 10 * minute,
      answer: 5 * minute,
      report: 0,
    },
    maxima: { price: 100e9, penalty: 50e9, clientRefund: 0, serverRefund: 0 },
    demandFee: 3e9,
    shape: { queryLen: 48, pieces: 460, pieceLen: 2080 },
  };
  const goAhead = randomBytes(32);
  const opened = await send(escrow, {
    from: client,
    message: "open",
    args: [id, price.id, terms, hash("go-ahead", goAhead), randomBytes(80)],
    value: 600_000_000_000n, // cycles · (price + penalty), at the maxima
  });
  expect("the client opens the deal", opened, [
    { name: "Opened", fields: { id, client: client.address, server: server.address } },
  ]);

  // Even a dry run shows the opening to the node: in a real deal, read `agreement` and compare locally.
  const verify = (opening: object) => read(sap, { from: server, message: "verify", args: [id, opening] });
  expect("a statement that is only proposed does not verify", await verify(audit.opening), false);
  for (const { name, id, commitment } of [audit, price]) {
    const events = await send(sap, { from: server, message: "agree", args: [id, commitment] });
    expect(`the server agrees to the ${name} statement`, events, [{ name: "Agreed", fields: { id } }]);
  }
  expect("the agreed statement verifies", await verify(audit.opening), true);
  expect("another statement does not", await verify(price.opening), false);

  async function readDeal() {
    const deal = await read(escrow, { from: server, message: "deal", args: [id] });
    assert(deal, "the deal is missing");
    const { terms, priceAgreement, status } = deal as Record<string, unknown>;
    return { terms, priceAgreement, status };
  }
  const offer = { terms, priceAgreement: price.id, status: "Open" };
  expect("the server reads the deal as it was offered", await readDeal(), offer);

  const accept = { from: server, message: "accept", value: 200_000_000_000n }; // cycles · maximum penalty
  const refusal = await read(escrow, { ...accept, args: [id, randomBytes(32)] });
  expect("a guessed go-ahead is refused with WrongGoAhead", refusal, { err: "WrongGoAhead" });
  const accepted = await send(escrow, { ...accept, args: [id, goAhead] });
  expect("the server accepts", accepted, [{ name: "Accepted", fields: { id } }]);
  expect("the deal is active", await readDeal(), { ...offer, status: "Active" });

  return `${client.address}:${salt}`;
}

const [url, ...extra] = process.argv.slice(2);
if (!url || !/^wss?:\/\//.test(url) || extra.length > 0) {
  console.error("usage: npm start -- ws://HOST:PORT");
  process.exit(2);
}

function unreachable(): never {
  console.error(`error: no connection to ${url}; is substrate-contracts-node running there?`);
  process.exit(1);
}

// Left alone, the provider would try to connect for ever.
const provider = new WsProvider(url);
const watches = [provider.on("error", unreachable), provider.on("disconnected", unreachable)];
const api = await ApiPromise.create({ provider, noInitWarn: true });
const deployment = await run(api);
for (const stopWatching of watches) {
  stopWatching();
}
await api.disconnect();
console.log(deployment);
