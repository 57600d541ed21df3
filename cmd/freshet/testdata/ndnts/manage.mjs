// Manages two forwarders with NDNts, as nfdc or a routing daemon would, and then runs State Vector
// Sync over them. TestNDNtsManagement starts them, unconnected: each listens on TCP, at NEAR_PORT and
// FAR_PORT. Near may make a face to far, and far has multicast for /sync and is the region /west.
import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";

import { consume, produce } from "@ndn/endpoint";
import { Forwarder } from "@ndn/fw";
import * as nfd from "@ndn/nfdmgmt";
import { TcpTransport } from "@ndn/node-transport";
import { Component, Data, FwHint, Interest, Name, digestSigning } from "@ndn/packet";
import { SvSync } from "@ndn/svs";
import { Decoder, NNI } from "@ndn/tlv";

import "./node20.mjs";

const host = "127.0.0.1";
const { NEAR_PORT, FAR_PORT } = process.env;
const lifetime = 30_000;

// An application has a logical forwarder of its own, so it hears others only through freshet.
async function connect(port) {
  const fw = Forwarder.create();
  await TcpTransport.createFace({ fw, local: true }, { host, port: Number(port) });
  const cOpts = { fw, verifier: digestSigning, modifyInterest: { lifetime } };
  return {
    fw,
    get: (...interest) => consume(new Interest(...interest, Interest.Lifetime(lifetime)), { fw }),
    list: (dataset) => nfd.list(dataset, { cOpts }),
    erase: (name) => nfd.invokeCsErase(new Name(name), { cOpts }),
    async command(verb, params, status = 200) {
      const response = await nfd.invoke(verb, params, { cOpts });
      assert.equal(response.statusCode, status, `${verb}: ${response.statusText}`);
      return response.body.length > 0 ? nfd.ControlParameters.decodeFromResponseBody(response) : undefined;
    },
  };
}

const path = (name) => "/" + name.comps.map((c) => c.text).join("/");
const near = await connect(NEAR_PORT);
const far = await connect(FAR_PORT);

// Faces.
const uri = `tcp4://${host}:${FAR_PORT}`;
await near.command("faces/create", { uri: `tcp4://${host}:${NEAR_PORT}` }, 403);
const made = await near.command("faces/create", { uri, facePersistency: nfd.FacePersistency.Permanent });
const { faceId } = made;
assert.equal((await near.command("faces/create", { uri }, 409)).faceId, faceId);
assert.deepEqual((await near.list(nfd.FaceStatus)).map((f) => [f.faceId, f.faceScope]), [[256, 1], [faceId, 0]]);
assert.deepEqual((await far.list(nfd.ChannelStatus)).map((c) => c.localUri), [uri]);
assert.equal((await near.list(nfd.FaceQuery({ uriScheme: "udp4" }))).length, 0);
assert.ok((await near.command("faces/update", { flags: nfd.FaceFlags.LocalFields, mask: nfd.FaceFlags.LocalFields })).flagLocalFields);
let back;
while (!([back] = await far.list(nfd.FaceQuery({ uri: made.localUri, faceScope: 0 })))[0]) {
  await sleep(5);
}

// Routes, by a name and by a hint, with counters.
const producer = await connect(FAR_PORT);
produce("/files", async (interest) => new Data(interest.name, Data.FreshnessPeriod(lifetime)), { fw: producer.fw });
await producer.command("rib/register", { name: new Name("/files") });
await near.command("rib/register", { name: new Name("/west"), faceId, origin: 128, cost: 25, expirationPeriod: 600_000 });
await far.command("rib/register", { name: new Name("/west"), faceId: back.faceId });
await near.get("/files/hinted", new FwHint("/west"));
await near.command("rib/register", { name: new Name("/files"), faceId });
await near.get("/files/named");
await near.get("/files/named");
const [counted] = await near.list(nfd.FaceQuery({ faceId }));
assert.deepEqual([counted.uri, counted.nOutInterests, counted.nInData, counted.nInInterests], [uri, 2n, 2n, 0n]);
assert.ok(counted.nInBytes > 0n && counted.nOutBytes > 0n);
const [route] = (await near.list(nfd.RibEntry)).find((e) => path(e.name) === "/west").route;
assert.deepEqual([route.faceId, route.origin, route.cost, route.flagChildInherit], [faceId, 128, 25, true]);
assert.ok(route.expirationPeriod > 0 && route.expirationPeriod <= 600_000);

// The store, and the general status.
const [store] = await near.list(nfd.CsInfo);
assert.deepEqual([store.nCsEntries, store.nHits, store.nMisses], [2n, 1n, 2n]);
assert.equal(await near.erase("/files"), 2);
const [general] = await near.list(nfd.GeneralStatus);
assert.match(general.nfdVersion, /^freshet /);
assert.deepEqual([general.nFibEntries, general.nCsEntries, general.nSatisfiedInterests], [2, 0, 2]);
assert.ok(general.uptime >= 0 && general.nInInterests > 3);

// A dataset of several segments. NDNts has no class for the FIB, whose entries hold a name and next hops.
for (let i = 0; i < 20; i++) {
  await near.command("rib/register", { name: new Name(`/long/${i}/${"x".repeat(1000)}`), faceId, cost: i });
}
const fib = await near.list({ datasetName: "fib/list", decodeFrom(decoder) {
  const { vd } = decoder.read();
  const name = vd.decode(Name);
  const hop = vd.read().vd;
  return { name, faceId: hop.read().nni, cost: hop.read().nni };
} });
assert.equal(fib.filter((e) => e.faceId === faceId && e.name.get(1)?.text === String(e.cost)).length, 20);
console.log("managed");

// Sync, with two peers on each forwarder.
const syncPrefix = new Name("/sync");
const multicast = new Name("/localhost/nfd/strategy/multicast");
const chosen = await near.command("strategy-choice/set", { name: syncPrefix, strategy: multicast });
assert.ok(chosen.strategy.getPrefix(-1).equals(multicast));
const choices = async (app) => (await app.list(nfd.StrategyChoice)).map((c) => `${path(c.name)}=${c.strategy.at(3).text}`);
assert.deepEqual(await choices(far), ["/=best-route", "/sync=multicast"]);
await near.command("rib/register", { name: syncPrefix, faceId });
await far.command("rib/register", { name: syncPrefix, faceId: back.faceId });
const peers = [];
for (const port of [NEAR_PORT, NEAR_PORT, FAR_PORT, FAR_PORT]) {
  const app = await connect(port);
  await app.command("rib/register", { name: syncPrefix });
  // With no periodic or repairing Interests, a peer has only the first copy of each to go by.
  peers.push(await SvSync.create({ syncPrefix, fw: app.fw, periodicTimeout: 3_600_000, suppressionTimeout: () => 3_600_000, syncInterestLifetime: lifetime }));
}
for (const [i, speaker] of peers.entries()) {
  speaker.get(`/peer/${i}`).seqNum = 1;
  while (peers.some((peer) => peer.get(`/peer/${i}`).seqNum !== 1)) {
    await sleep(5);
  }
}
await near.command("strategy-choice/unset", { name: syncPrefix });
assert.deepEqual(await choices(near), ["/=best-route"]);
console.log("synchronised");

// Notifications: any fresh one, and then each next one, until that of the destroyed face.
const events = new Name("/localhost/nfd/faces/events");
const first = near.get(events, Interest.CanBePrefix, Interest.MustBeFresh);
await near.command("faces/destroy", { faceId });
for (let data = await first; ;) {
  const { vd } = new Decoder(data.content).read();
  const [kind, id] = [vd.read().nni, vd.read().nni];
  if (kind === 2 && id === faceId) {
    break;
  }
  const number = NNI.decode(data.name.at(-1).value);
  data = await near.get(events.append(new Component(58, Buffer.from([number + 1]))));
}
assert.deepEqual((await near.list(nfd.RibEntry)).map((e) => path(e.name)), ["/sync"]);
console.log("notified");

process.exit(0);
