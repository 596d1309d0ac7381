# Each key is a flag of `hcappliance run`, and a flag wins over its key. Only lan and
# wan are needed. To set a key, remove the # before it. Check the file with
# `hcappliance run --config /etc/hcappliance/hcappliance.yaml --check`.
# `systemctl reload hcappliance` applies bypass, rtp and log-level. The rest need a restart.

# The port that faces the hosts, and the one that faces the modem. The appliance takes
# every frame that arrives on them, so manage the box through a third.
#lan: eth1
#wan: eth2

# --- The link

# satellite or microwave. It sets the five keys that follow, and queue-time.
#link: satellite
# The longest that a frame waits for others to share its bundle.
#hold: 5ms
#round-trip: 600ms
#refresh: 2s
#repetitions: 4
#window: 5
# For a one-way link. Set it at both ends.
#simplex: false
# The newest link format to send. With simplex it is 1, until the receiver has been upgraded and this says 2.
#link-format: 2
# Payload coding: on, off, or auto, which is on unless the link is encrypted.
#payload: auto
# The same at both ends.
#ethertype: 0x88b5
# A pre-shared key, the same at both ends. A relative path starts at this file's directory.
#key-file: link.key
# Take the LAN port down while the WAN port has no carrier, so that routers fail over.
#pass-carrier: false

# --- Routed links and hubs: see routed.md. A reload applies peer, peers and the keys.

# A routed remote has these hubs and a key-file, in place of wan.
#peer: [hub1.example.net:9759, hub2.example.net:9759]
# A routed hub has this in place of wan.
#listen: ":9759"
# A hub's remotes, in place of key-file. With wan, they share its Ethernet segment.
#peers:
#  - name: ship-1
#    key-file: ship-1.key
#    vlans: [untagged, 10-19]
#    wan-rate: 512k
#max-stations: 1024
#flood-rate: 64k
# A remote of a hub on a shared segment has this and a key-file.
#segment: false
# Seal a bridged link. It then fails closed.
#encrypt: false
# The key to use until the far end has the one in key-file.
#old-key-file: link.key.old

# --- Pacing and priority

# The modem's rate in bits a second. With it, frames queue here and priority traffic goes first.
#wan-rate: 2M
# fixed, delay or eth-bn. With the last two, wan-rate is the ceiling.
#rate-source: fixed
#queue-time: 200ms
#priority-dscp: [EF, VOICE-ADMIT, CS5, CS6, CS7]
#priority-pcp: 5-7
# An outer 802.1p tag on priority bundles, for the modem's own queues. 0 is no tag.
#priority-tag: 0

# --- Rules. A frame matches a rule if it matches all of the rule's fields.

# Traffic that crosses at once, as it is.
#bypass:
#  - prefix: 192.0.2.0/24
#    port: 123
#  - vlan: 99
# Traffic that is RTP, without waiting for detection.
#rtp:
#  - port: 16384-32767
#    dscp: EF

# --- Codecs

# auto, rohc, iphc, lowpan or schc.
#scheme: auto
# The ROHC mode that this end asks for: U, O or R.
#mode: O
#cids: large
# 0 is 16384 for each worker.
#max-flows: 0
#rtp-ports: [5004]
# 6LoWPAN contexts and SCHC rules, the same at both ends. One end is up and the other down.
#context: ["0=2001:db8::/64"]
#rules: schc.json
#direction: up

# --- The box

# 0 is one for each LAN queue, leaving a core free.
#workers: 0
#busy-poll: false

# Ask the drivers for zero-copy sockets, in place of copy mode.
#zero-copy: false
# auto or generic.
#xdp: auto
# true stops traffic whenever the service stops or restarts.
#detach-on-exit: false

# --- Watching

# There is no authentication, so name only a management address. off turns it off.
#metrics-addr: 127.0.0.1:9758
#pprof: false
#control-socket: /run/hcappliance/control.sock
# Where usage is kept. The unit lets the service write nowhere else.
#state-dir: /var/lib/hcappliance
# debug, info, warn or error.
#log-level: info
# text or json.
#log-format: text
