// Tries verify.mjs over a WebSocket, first as it is and then behind a forwarder that lies.
// TestNDNtsVerifies gives FORWARDER, two NAMES, and the FILE at /dir/file of the first.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";

import { consume, produce } from "@ndn/endpoint";
import { Forwarder } from "@ndn/fw";
import { invoke } from "@ndn/nfdmgmt";
import { Data, Interest, Name, digestSigning } from "@ndn/packet";
import { WsTransport } from "@ndn/ws-transport";

import "./node20.mjs";
import { read, resolve } from "./verify.mjs";

const prefix = new Name("/cdn");
const [name, otherName] = process.env.NAMES.split(" ");
const modifyInterest = { lifetime: 30_000 };
const honest = { fw: Forwarder.create(), modifyInterest };
await WsTransport.createFace({ fw: honest.fw }, process.env.FORWARDER);

// lying passes on what change makes of each Data, under a digest that is right.
function lying(change) {
  const fw = Forwarder.create();
  produce(prefix, async (interest) => {
    const real = await consume(new Interest(interest), honest);
    const data = new Data(real.name, Data.FreshnessPeriod(1), await change(real));
    data.finalBlockId = real.finalBlockId;
    await digestSigning.sign(data);
    return data;
  }, { fw, concurrency: 16 });
  return { fw, modifyInterest, verifier: digestSigning };
}

const flipped = (content) => content.map((byte, i) => (i === 10 ? byte ^ 1 : byte));
const want = readFileSync(process.env.FILE);
async function readAll(path, options, got = []) {
  for await (const bytes of read(prefix, path, options)) {
    got.push(bytes);
  }
  return Buffer.concat(got);
}

const { version, path } = await resolve(prefix, name, honest);
assert.equal(version, 1n);
assert.ok(want.equals(await readAll(`${path}/dir/file`, honest)));
assert.equal((await readAll(`${path}/empty`, honest)).length, 0);
assert.equal((await resolve(prefix, name, lying((data) => data.content))).path, path);
console.log("verified a file");

// Only the file's last block ends with its third segment.
const tampered = lying(({ name, finalBlockId, content }) =>
  (name.at(-1).equals("50=%01") && finalBlockId.equals("50=%02") ? flipped(content) : content));
const before = [];
await assert.rejects(readAll(`${path}/dir/file`, tampered, before), /does not have that hash/);
const passed = Buffer.concat(before);
assert.ok(passed.length < want.length && passed.equals(want.subarray(0, passed.length)));
console.log("rejected a tampered segment");

const other = await consume(prefix.append("record", otherName, "54=%01", "50=%00"), honest);
await assert.rejects(resolve(prefix, name, lying(() => other.content)), /signature/);
await assert.rejects(resolve(prefix, name, lying((data) => flipped(data.content))), /signature/);
await assert.rejects(resolve(prefix, name, { ...honest, minVersion: 2 }), /older/);
console.log("rejected false records");

const refusal = await invoke("rib/register", { name: prefix }, { cOpts: honest, prefix: new Name("/localhop/nfd") });
assert.equal(refusal.statusCode, 403);
console.log("could not register");

process.exit(0);
