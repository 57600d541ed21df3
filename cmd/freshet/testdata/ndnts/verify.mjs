// Reads a file from `freshet ndn --content` with NDNts, and trusts no forwarder and no node:
// the name's key vouches for its record, the record for the root's CID, and each block for the
// CIDs under it. It runs in Node.js, and in a browser through a bundler.
import { discoverVersion, fetch } from "@ndn/segmented-object";
import { exporter } from "ipfs-unixfs-exporter";
import { multihashToIPNSRoutingKey, unmarshalIPNSRecord } from "ipns";
import { ipnsValidator } from "ipns/validator";
import { equals } from "multiformats/bytes";
import { CID } from "multiformats/cid";
import { sha256 } from "multiformats/hashes/sha2";

// A forwarder could make an object endless. These hold a record of 10 KiB and a block of 2 MiB.
const recordSegments = [0, 2];
const blockSegments = [0, 263];

// resolve returns the version and the /ipfs/ path that the name's key has signed. An older record
// is just as well signed, so a caller that has seen a version gives it as minVersion.
export async function resolve(prefix, name, { minVersion = 0, ...cOpts } = {}) {
  const versioned = await discoverVersion(prefix.append("record", name), { cOpts });
  const signed = await fetch(versioned, { cOpts, segmentRange: recordSegments });
  await ipnsValidator(multihashToIPNSRoutingKey(CID.parse(name).multihash), signed);
  const { sequence: version, value: path } = unmarshalIPNSRecord(signed);
  if (version < minVersion) {
    throw new Error(`got version ${version} of ${name}, which is older than ${minVersion}`);
  }
  return { version, path };
}

// read yields the bytes of the file at /ipfs/CID/path, each only once its block has been checked.
export async function* read(prefix, path, cOpts = {}) {
  const blocks = {
    async *get(cid) {
      const block = await fetch(prefix.append("block", cid.toString(), "54=%01"), { cOpts, segmentRange: blockSegments });
      if (!equals((await sha256.digest(block)).bytes, cid.multihash.bytes)) {
        throw new Error(`the block ${cid} does not have that hash`);
      }
      yield block;
    },
  };
  const file = await exporter(path, blocks);
  if (file.type !== "file" && file.type !== "raw") {
    throw new Error(`${path} is not a file`);
  }
  yield* file.content({ blockReadConcurrency: 4 });
}
