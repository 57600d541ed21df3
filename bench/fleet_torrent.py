"""libtorrent's side of the fleet benchmark. The argument is a torrentJob, as JSON.

It prints "ready", and a fetcher later "complete". A seed chokes its peers until SIGUSR1.
"""
import json
import os
import signal
import sys
import time

import libtorrent as lt

PORT = 7000
PIECE_BYTES = 64 << 10
# A super-seed sends nothing for the first 10 s of a connection. That is kept off the clock.
SUPER_SEED_SECONDS = 12
# The links lead nowhere else, and the peers are given.
ISOLATED = {f"enable_{way}": False for way in ("dht", "lsd", "upnp", "natpmp", "incoming_utp", "outgoing_utp")}
TUNED = {
    "out_enc_policy": int(lt.enc_policy.disabled),
    "tick_interval": 50,
    "connection_speed": 500,
    "unchoke_slots_limit": -1,
    "unchoke_interval": 1,
    "allowed_fast_set_size": 0,  # or pieces would leave a seed that chokes
    "close_redundant_connections": False,
    # With short queues a piece is chosen late, when it is known who else has it.
    "request_queue_time": 1,
    "send_buffer_watermark": 32 << 10,
    "send_not_sent_low_watermark": 16 << 10,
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
        "max_out_request_queue": 16 if job["super"] else 4,
        "dht_bootstrap_nodes": "",
        "listen_interfaces": f"{job['address']}:{PORT}",
        "alert_mask": lt.alert_category.status | lt.alert_category.error,
    })
    # Peers on a private network are otherwise never choked.
    everyone = lt.ip_filter()
    everyone.add_rule("0.0.0.0", "255.255.255.255", 1 << lt.session.global_peer_class_id)
    session.set_peer_class_filter(everyone)
    if seeding:
        session.apply_settings({"unchoke_slots_limit": 0})
    torrent = session.add_torrent({
        "ti": lt.torrent_info(job["torrent"]),
        "save_path": os.path.dirname(job["path"]),
        "flags": lt.torrent_flags.super_seeding if seeding and job["super"] else 0,
    })
    await_alert(session, lt.torrent_finished_alert if seeding else lt.torrent_checked_alert)
    for address in job["peers"] or []:
        torrent.connect_peer((address, PORT))
    if seeding and job["super"]:
        time.sleep(SUPER_SEED_SECONDS)
    say("ready")
    if seeding:
        signal.sigwait({signal.SIGUSR1})
        if torrent.status().total_payload_upload:
            print("ERROR the seed sent pieces before the clock started", file=sys.stderr, flush=True)
        session.apply_settings(TUNED)
    else:
        await_alert(session, lt.torrent_finished_alert)
        say("complete")
    await_alert(session, ())  # serves until it is killed


job = json.loads(sys.argv[1])
(describe if job["role"] == "describe" else share)(job)
