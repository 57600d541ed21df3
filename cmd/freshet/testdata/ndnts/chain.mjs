// Drives a chain of forwarders with NDNts. TestNDNts starts them, and says where they are
// in the environment: PRODUCER_SOCKET at one end, and CONSUMER_PORT (TCP) at the other.
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";

import { consume } from "@ndn/endpoint";
import { Forwarder } from "@ndn/fw";
import { L3Face } from "@ndn/l3face";
import { enableNfdPrefixReg, invoke } from "@ndn/nfdmgmt";
import { TcpTransport, UnixTransport } from "@ndn/node-transport";
import { Interest, NackReason, Name, digestSigning } from "@ndn/packet";
import { BufferChunkSource, discoverVersion, fetch, serve } from "@ndn/segmented-object";
import { Decoder } from "@ndn/tlv";

import "./node20.mjs";

const host = "127.0.0.1";
const port = Number(process.env.CONSUMER_PORT);
const testTimeout = 30_000;

// Each consumer has a logical forwarder of its own, so its Interests can only go by the chain.
async function newConsumer() {
  const fw = Forwarder.create();
  await TcpTransport.createFace({ fw }, { host, port });
  return { fw, verifier: digestSigning };
}

// A logical forwarder ignores Nacks, so this asks on a bare face.
async function askDirectly(name) {
  const face = new L3Face(await TcpTransport.connect({ host, port }));
  void face.tx((async function* () {
    yield { l3: new Interest(name, Interest.Lifetime(testTimeout)) };
    await sleep(testTimeout);
  })());
  for await (const { l3 } of face.rx) {
    return l3;
  }
}

const content = randomBytes(10_000_000);
const name = new Name("/example/object");
const producer = Forwarder.create();
enableNfdPrefixReg(await UnixTransport.createFace({ fw: producer }, process.env.PRODUCER_SOCKET));
serve(name, new BufferChunkSource(content, { chunkSize: 8000 }), { pOpts: { fw: producer }, bufferBehind: Infinity });
while (!(await askDirectly(name.append("50=%00"))).content) {
  await sleep(10);
}
console.log("registered");

assert.ok(content.equals(await fetch(name, await newConsumer())));
console.log("fetched");

const clientOrigin = 65; // what NDNts registers with
const withdrawn = await invoke("rib/unregister", { name, origin: clientOrigin }, { cOpts: { fw: producer } });
assert.equal(withdrawn.statusCode, 200);
assert.equal((await askDirectly(name.append("50=%FF%FF"))).reason, NackReason.NoRoute);
assert.ok(content.equals(await fetch(name, await newConsumer())));
console.log("fetched again, with no producer");

assert.equal((await askDirectly(new Name("/unrouted"))).reason, NackReason.NoRoute);
console.log("got a Nack");

// CONTENT_NAME is a file of a freshet node, which holds CONTENT_TEXT at version 1.
const consumer = await newConsumer();
const file = new Name(process.env.CONTENT_NAME);
const lifetime = { lifetime: testTimeout };
const versioned = await discoverVersion(file, { cOpts: { ...consumer, modifyInterest: lifetime } });
assert.ok(versioned.equals(file.append("54=%01")));
assert.equal(Buffer.from(await fetch(versioned, consumer)).toString(), process.env.CONTENT_TEXT);
const rdr = new Interest(file.append("32=metadata"), Interest.CanBePrefix, Interest.MustBeFresh, Interest.Lifetime(testTimeout));
assert.ok(new Decoder((await consume(rdr, consumer)).content).decode(Name).equals(versioned));
console.log("fetched a node's file");

process.exit(0);
