"""libtorrent's side of the fleet benchmark. The argument is a torrentJob, as JSON.

It prints "ready", and a fetcher later "complete". A seed calls its peers on SIGUSR1.
"""
import json
import os
import signal
import sys

import libtorrent as lt

PORT = 7000
PIECE_BYTES = 64 << 10
# The links lead nowhere else, and the peers are given.
ISOLATED = {f"enable_{way}": False for way in ("dht", "lsd", "upnp", "natpmp", "incoming_utp", "outgoing_utp")}
TUNED = {
    "out_enc_policy": int(lt.enc_policy.disabled),
    "tick_interval": 50,
    "connection_speed": 500,
    "unchoke_slots_limit": -1,
}


def say(word):
    print(json.dumps(word), flush=True)


def describe(job):
    layout = lt.file_storage()
    lt.add_files(layout, job["path"])
    # Version 2 would pad each small file to a piece.
    torrent = lt.create_torrent(layout, piece_size=PIECE_BYTES, flags=lt.create_torrent.v1_only)
    lt.set_piece_hashes(torrent, os.path.dirname(job["path"]))
    with open(job["torrent"], "wb") as file:
        file.write(lt.bencode(torrent.generate()))
    say("ready")


def await_alert(session, wanted):
    while True:
        session.wait_for_alert(1000)
        for alert in session.pop_alerts():
            if isinstance(alert, (lt.torrent_error_alert, lt.listen_failed_alert)):
                sys.exit(alert.message())
            if isinstance(alert, wanted):
                return


def share(job):
    seeding = job["role"] == "seed"
    # Blocked before libtorrent has threads, so that only sigwait takes it.
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGUSR1})
    session = lt.session({
        **ISOLATED,
        **TUNED,
        "dht_bootstrap_nodes": "",
        "listen_interfaces": f"{job['address']}:{PORT}",
        "alert_mask": lt.alert_category.status | lt.alert_category.error,
    })
    torrent = session.add_torrent({
        "ti": lt.torrent_info(job["torrent"]),
        "save_path": os.path.dirname(job["path"]),
        "flags": lt.torrent_flags.super_seeding if job["super"] else 0,
    })
    await_alert(session, lt.torrent_finished_alert if seeding else lt.torrent_checked_alert)
    say("ready")
    if seeding:
        signal.sigwait({signal.SIGUSR1})
    for address in job["peers"] or []:
        torrent.connect_peer((address, PORT))
    if not seeding:
        await_alert(session, lt.torrent_finished_alert)
        say("complete")
    await_alert(session, ())  # serves until it is killed


job = json.loads(sys.argv[1])
(describe if job["role"] == "describe" else share)(job)
