lan: eth1
wan: eth2
link: satellite
hold: 5ms
round-trip: 600ms
refresh: 2s
repetitions: 4
window: 5
simplex: false
ethertype: 0x88b5
key-file: link.key
pass-carrier: false
wan-rate: 2M
queue-time: 200ms
priority-dscp: [EF, VOICE-ADMIT, CS5, CS6, CS7]
priority-pcp: 5-7
priority-tag: 0
bypass:
  - prefix: 192.0.2.0/24
    port: 123
  - vlan: 99
rtp:
  - port: 16384-32767
    dscp: EF
scheme: auto
mode: O
cids: large
max-flows: 0
rtp-ports: [5004]
context: ["0=2001:db8::/64"]
rules: schc.json
direction: up
workers: 0
busy-poll: false
xdp: auto
detach-on-exit: false
metrics-addr: 127.0.0.1:9758
pprof: false
control-socket: /run/hcappliance/control.sock
log-level: info
log-format: text
