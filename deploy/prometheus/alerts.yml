groups:
  - name: hcappliance
    rules:
      - alert: HcapplianceDown
        expr: up{job="hcappliance"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer scrapes"
          description: "If only the process is down, frames cross uncompressed, unless the link is sealed. See `journalctl -u hcappliance`."

      - alert: HcapplianceNotServing
        expr: hcappliance_serving == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has lost a port"
          description: "A port is missing or cannot be used. The log says which; `hcappliance doctor` gives the cure."

      - alert: HcapplianceUnhealthy
        expr: hcappliance_healthy == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "A shard of {{ $labels.instance }} is not making progress"
          description: "Frames cross uncompressed, or on a sealed link not at all. Restart the service, and look for what starves it of CPU."

      - alert: HcapplianceNoCarrier
        expr: hcappliance_port_carrier == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The {{ $labels.port }} port of {{ $labels.instance }} has no carrier"
          description: "Check the cable, and the device at its other end."

      - alert: HcapplianceNoPeer
        expr: max without (state) (hcappliance_peer_state{state=~"up|simplex"}) == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has no working peer"
          description: "Frames cross uncompressed, or the link is down. `hcappliance status` says why."

      - alert: HcappliancePeerMismatch
        expr: hcappliance_peer_mismatch == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} and its peer differ in {{ $labels.setting }}"
          description: "That scheme is not used until both ends have the same setting."

      - alert: HcapplianceDropping
        expr: |
          sum without (reason) (rate(hcappliance_drops_total{reason!~"overload|closed|stranger|unsealed|flood"}[5m]))
            > 0.01 * sum without (port, verdict) (rate(hcappliance_classifier_frames_total[5m]))
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} drops over 1% of frames"
          description: "`hcappliance status` lists the reasons."

      - alert: HcapplianceOverloaded
        expr: |
          sum without (reason) (rate(hcappliance_drops_total{reason="overload"}[5m]))
            > 0.05 * sum without (port, verdict) (rate(hcappliance_classifier_frames_total{port="lan"}[5m]))
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is offered more than the link carries"
          description: "Over 5% of LAN frames are dropped. Check that wan-rate is the rate of the modem."

      - alert: HcapplianceKernelDrops
        expr: |
          sum without (reason) (rate(hcappliance_kernel_drops_total[5m]))
            > 0.001 * (sum without (verdict) (rate(hcappliance_classifier_frames_total[5m]))
              or sum without (direction) (rate(hcappliance_frames_total{direction="in"}[5m])))
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The kernel of {{ $labels.instance }} drops frames on the {{ $labels.port }} port"
          description: "The shards are not keeping up, or the port is slower than the traffic. See tuning.md."

      - alert: HcapplianceLinkLoss
        expr: |
          rate(hcappliance_bundles_lost_total[5m])
            > 0.05 * sum without (port, direction) (rate(hcappliance_frames_total{port="wan", direction="in"}[5m]))
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The link to {{ $labels.instance }} loses over 5% of frames"
          description: "Check the radio. If the modem drops them, set wan-rate at the far end."

      - alert: HcapplianceRefusedFrames
        expr: sum without (reason) (rate(hcappliance_drops_total{reason=~"unauthentic|replayed"}[5m])) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps refusing link frames"
          description: "The ends have different keys, or something else on the WAN sends link frames."

      - alert: HcapplianceShardPanic
        expr: increase(hcappliance_panics_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "A shard of {{ $labels.instance }} panicked and was restarted"
          description: "This is a fault in hcappliance. Report it with the stack trace in the log."

      - alert: HcapplianceReloadFailed
        expr: hcappliance_last_reload_failed == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} refused its configuration"
          description: "It runs on the old settings, but would not start again. `hcappliance status` names the line."

      - alert: HcapplianceRemoteDown
        expr: hcappliance_remote_up == 0 and on (job, instance) hcappliance_link_sealed == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The sealed link from {{ $labels.instance }} to {{ $labels.peer }} is down"
          description: "It fails closed, so nothing crosses. `hcappliance status` says why."

      - alert: HcapplianceRemoteOldKey
        expr: hcappliance_remote_old_key == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.peer }} of {{ $labels.instance }} is still under the old key"
          description: "Give both ends the new key. Without old-key-file, the old one lasts an hour, or until a restart."

      - alert: HcapplianceRemoteForbidden
        expr: sum without (cause) (rate(hcappliance_remote_drops_total{cause="forbidden"}[5m])) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps refusing frames of {{ $labels.peer }}"
          description: "They are in another VLAN, from another site's station, or past max-stations. `hcappliance status --json` says which."

      - alert: HcapplianceRemoteLoss
        expr: |
          rate(hcappliance_remote_bundles_lost_total[5m])
            > 0.05 * sum without (direction) (rate(hcappliance_remote_wan_frames_total{direction="received"}[5m]))
            and on (job, instance) count by (job, instance) (hcappliance_remote_up) > 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The link from {{ $labels.peer }} to {{ $labels.instance }} loses over 5% of frames"
          description: "Check its radio. If its modem drops them, set wan-rate there."

      - alert: HcapplianceRateLow
        expr: hcappliance_rate_bytes_per_second < 0.5 * hcappliance_rate_ceiling_bytes_per_second
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The link from {{ $labels.instance }} carries under half of wan-rate"
          description: "The radio has faded, or wan-rate is too high."

      - alert: HcapplianceUrgentDrops
        expr: |
          rate(hcappliance_queue_drops_total{class!="ordinary"}[5m])
            > 0.01 * rate(hcappliance_queue_delay_seconds_count[5m])
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} drops over 1% of its {{ $labels.class }} traffic"
          description: "That class alone is more than the link can give it. Admit fewer calls, or give less traffic a priority."

      - alert: HcapplianceUrgentDelay
        expr: |
          rate(hcappliance_queue_delay_seconds_sum{class=~"priority|real_time"}[5m])
            > 0.05 * rate(hcappliance_queue_delay_seconds_count[5m])
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.class }} traffic of {{ $labels.instance }} waits over 50 ms on average"
          description: "That class nearly fills the link, or the link is too slow for its longest frames."

      - alert: HcapplianceBadNotifications
        expr: rate(hcappliance_rate_notifications_total{result="bad"}[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps ignoring the radio's bandwidth notifications"
          description: "They are malformed or absurd. If the radio is below 1 Mbit/s, use rate-source delay."
