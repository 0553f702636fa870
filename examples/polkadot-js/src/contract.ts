// Deploys and calls an ink! contract, knowing only its bundle.

import assert from "node:assert/strict";
import { readFile } from "node:fs/promises";
import type { ApiPromise } from "@polkadot/api";
import type { AddressOrPair, SubmittableExtrinsic } from "@polkadot/api/types";
import { CodePromise, ContractPromise } from "@polkadot/api-contract";
import type { ContractSubmittableResult } from "@polkadot/api-contract/base/Contract";
import type { Result } from "@polkadot/types";
import type { ContractInstantiateResult, WeightV2 } from "@polkadot/types/interfaces";
import type { Codec, IKeyringPair, ISubmittableResult } from "@polkadot/types/types";

const BUNDLES = new URL("../../../offchain/chain/contracts/", import.meta.url);

// The library's default limit has no proof size, so every dry run would run out of gas.
const DRY_RUN_LIMIT = { refTime: 10n ** 12n, proofSize: 2 ** 22 };

/** An event's name, and its fields as plain values. */
export type Event = { name: string; fields: Record<string, unknown> };

/** One message, with its sender and the money that it carries. */
export type Call = { from: IKeyringPair; message: string; args: unknown[]; value?: bigint };

/** Deploys the bundle `name` through its constructor `new`. */
export async function deploy(
  api: ApiPromise,
  from: IKeyringPair,
  name: string,
  salt: string,
  args: unknown[],
): Promise<ContractPromise> {
  const code = new CodePromise(api, await readFile(new URL(`${name}.contract`, BUNDLES), "utf8"), null);
  const input = code.abi.findConstructor("new").toU8a(args);
  const upload = { Upload: code.abi.info.source.wasm.toHex() };
  const { contractsApi } = api.call;
  assert(contractsApi?.instantiate, "this chain has no pallet-contracts");
  const dry = await contractsApi.instantiate<ContractInstantiateResult>(
    from.address,
    0,
    null,
    null,
    upload,
    input,
    salt,
  );
  assert(dry.result.isOk, `${name} does not deploy: ${dry.result}`);
  assert(code.tx.new, `${name} has no constructor "new"`);
  await finalize(code.tx.new({ gasLimit: dry.gasRequired, salt }, ...args), from);
  return new ContractPromise(api, code.abi, dry.result.asOk.accountId);
}

/** What a message returns in a dry run, which is the only place where a refusal shows its reason. */
export async function read(contract: ContractPromise, call: Call): Promise<unknown> {
  return (await dryRun(contract, call)).returned.toPrimitive();
}

/** Sends a message, and returns the contract's events once they are final. */
export async function send(contract: ContractPromise, call: Call): Promise<Event[]> {
  const { returned, reverted, gasLimit } = await dryRun(contract, call);
  assert(!reverted, `${call.message} is refused: ${returned}`);
  const transaction = contract.tx[call.message]?.({ gasLimit, value: call.value ?? 0n }, ...call.args);
  assert(transaction, `the bundle has no message "${call.message}"`);
  const { contractEvents = [] } = (await finalize(transaction, call.from)) as ContractSubmittableResult;
  return contractEvents.map(({ event, args }) => ({
    name: event.identifier.replace(/.*::/, ""),
    fields: Object.fromEntries(event.args.map(({ name }, i) => [name, args[i]?.toPrimitive()])),
  }));
}

async function dryRun(contract: ContractPromise, { from, message, args, value = 0n }: Call) {
  const query = contract.query[message];
  assert(query, `the bundle has no message "${message}"`);
  const gasLimit = contract.registry.createType<WeightV2>("WeightV2", DRY_RUN_LIMIT);
  const { result, output, gasRequired } = await query(from.address, { gasLimit, value }, ...args);
  assert(result.isOk && output, `${message} fails: ${result}`);
  // ink! wraps each return value in a Result of its own, whose error means unreadable input.
  const returned = (output as Result<Codec, Codec>).asOk;
  return { returned, reverted: result.asOk.flags.isRevert, gasLimit: gasRequired };
}

function finalize(transaction: SubmittableExtrinsic<"promise">, from: AddressOrPair) {
  return new Promise<ISubmittableResult>((resolve, reject) => {
    transaction
      .signAndSend(from, (result) => {
        if (result.isError || result.dispatchError) {
          reject(new Error(`the transaction failed: ${result.dispatchError ?? result.status}`));
        } else if (result.isFinalized) {
          resolve(result);
        }
      })
      .catch(reject);
  });
}
