---
lan: enp1s0f0
wan: "enp1s0f1"
link: Microwave
hold: 250us
round-trip: 4 ms
refresh: 1m
repetitions: 2
window: 8
simplex: yes
ethertype: 0x88B6
key-file: off
pass-carrier: on
wan-rate: 1.5Mbit/s
queue-time: 50ms
priority-dscp: [af41, 40-47]
priority-pcp: []
priority-tag: 6
bypass:
  - &time {prefix: "2001:db8::/32", port: 123}
  - prefix=198.51.100.7,dscp=CS6,CS7
  - vlan: 4094
rtp:
  - *time
  - port: 5000-5999
    dscp: [EF, CS5]
scheme: rohc
mode: r
cids: small
max-flows: 16
rtp-ports: 5004,16384-16386
context:
  - 3=2001:db8:3::/48
direction: down
workers: 3
busy-poll: true
xdp: generic
detach-on-exit: 1
metrics-addr: "[::1]:9000"
pprof: true
control-socket: control.sock
log-level: WARN
log-format: json
loss: 2%
delay: 10ms
