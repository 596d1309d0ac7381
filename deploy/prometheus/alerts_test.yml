# promtool test rules alerts_test.yml
#
# For each alert, instance "well" is just short of it and instance "ill" must fire it.
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="hcappliance",instance="well"}', values: 1x20}
      - {series: 'up{job="hcappliance",instance="ill"}', values: 0x20}
    alert_rule_test:
      - {alertname: HcapplianceDown, eval_time: 0m, exp_alerts: []}
      - alertname: HcapplianceDown
        eval_time: 18m
        exp_alerts:
          - exp_labels: {job: hcappliance, instance: ill, severity: critical}
            exp_annotations:
              summary: "ill does not answer scrapes"
              description: "If only the process is down, frames cross uncompressed, unless the link is sealed. See `journalctl -u hcappliance`."

  - interval: 1m
    input_series:
      - {series: 'hcappliance_serving{job="hcappliance",instance="well"}', values: 1x20}
      - {series: 'hcappliance_serving{job="hcappliance",instance="ill"}', values: 0x20}
    alert_rule_test:
      - {alertname: HcapplianceNotServing, eval_time: 0m, exp_alerts: []}
      - alertname: HcapplianceNotServing
        eval_time: 18m
        exp_alerts:
          - exp_labels: {job: hcappliance, instance: ill, severity: critical}
            exp_annotations:
              summary: "ill has lost a port"
              description: "A port is missing or cannot be used. The log says which; `hcappliance doctor` gives the cure."

  - interval: 1m
    input_series:
      - {series: 'hcappliance_healthy{job="hcappliance",instance="well"}', values: 1x20}
      - {series: 'hcappliance_healthy{job="hcappliance",instance="ill"}', values: 0x20}
    alert_rule_test:
      - {alertname: HcapplianceUnhealthy, eval_time: 0m, exp_alerts: []}
      - alertname: HcapplianceUnhealthy
        eval_time: 18m
        exp_alerts:
          - exp_labels: {job: hcappliance, instance: ill, severity: critical}
            exp_annotations:
              summary: "A shard of ill is not making progress"
              description: "Frames cross uncompressed, or on a sealed link not at all. Restart the service, and look for what starves it of CPU."

  - interval: 1m
    input_series:
      - {series: 'hcappliance_port_carrier{job="hcappliance",instance="well",port="wan"}', values: 1x20}
      - {series: 'hcappliance_port_carrier{job="hcappliance",instance="ill",port="wan"}', values: 0x20}
    alert_rule_test:
      - {alertname: HcapplianceNoCarrier, eval_time: 0m, exp_alerts: []}
      - alertname: HcapplianceNoCarrier
        eval_time: 18m
        exp_alerts:
          - exp_labels: {job: hcappliance, instance: ill, port: wan, severity: critical}
            exp_annotations:
              summary: "The wan port of ill has no carrier"
              description: "Check the cable, and the device at its other end."

  - interval: 1m
    input_series:
      - {series: 'hcappliance_peer_state{job="hcappliance",instance="well",state="up"}', values: 0x20}
      - {series: 'hcappliance_peer_state{job="hcappliance",instance="ill",state="up"}', values: 0x20}
      - {series: 'hcappliance_peer_state{job="hcappliance",instance="well",state="simplex"}', values: 1x20}
      - {series: 'hcappliance_peer_state{job="hcappliance",instance="ill",state="simplex"}', values: 0x20}
      - {series: 'hcappliance_peer_state{job="hcappliance",instance="well",state="other_key"}', values: 0x20}
      - {series: 'hcappliance_peer_state{job="hcappliance",instance="ill",state="other_key"}', values: 1x20}
    alert_rule_test:
      - {alertname: HcapplianceNoPeer, eval_time: 0m, exp_alerts: []}
      - alertname: HcapplianceNoPeer
        eval_time: 18m
        exp_alerts:
          - exp_labels: {job: hcappliance, instance: ill, severity: warning}
            exp_annotations:
              summary: "ill has no working peer"
              description: "Frames cross uncompressed, or the link is down. `hcappliance status` says why."

  - interval: 1m
    input_series:
      - {series: 'hcappliance_peer_mismatch{job="hcappliance",instance="well",setting="rules"}', values: 0x20}
      - {series: 'hcappliance_peer_mismatch{job="hcappliance",instance="ill",setting="rules"}', values: 1x20}
    alert_rule_test:
      - {alertname: HcappliancePeerMismatch, eval_time: 0m, exp_alerts: []}
      - alertname: HcappliancePeerMismatch
        eval_time: 18m
        exp_alerts:
          - exp_labels: {job: hcappliance, instance: ill, setting: rules, severity: warning}
            exp_annotations:
              summary: "ill and its peer differ in rules"
              description: "That scheme is not used until both ends have the same setting."

  - interval: 1m
    input_series:
      - {series: 'hcappliance_drops_total{job="hcappliance",instance="well",reason="no_context"}', values: 0+5x20}
      - {series: 'hcappliance_drops_total{job="hcappliance",instance="ill",reason="no_context"}', values: 0+20x20}
      - {series: 'hcappliance_drops_total{job="hcappliance",instance="well",reason="overload"}', values: 0+10x20}
      - {series: 'hcappliance_drops_total{job="hcappliance",instance="ill",reason="overload"}', values: 0x20}
      - {series: 'hcappliance_classifier_frames_total{job="hcappliance",instance="well",port="wan",verdict="steered"}', values: 0+1000x20}
      - {series: 'hcappliance_classifier_frames_total{job="hcappliance",instance="ill",port="wan",verdict="steered"}', values: 0+1000x20}
    alert_rule_test:
      - {alertname: HcapplianceDropping, eval_time: 0m, exp_alerts: []}
      - alertname: HcapplianceDropping
        eval_time: 18m
        exp_alerts:
          - exp_labels: {job: hcappliance, instance: ill, severity: warning}
            exp_annotations:
              summary: "ill drops over 1% of frames"
              description: "`hcappliance status` lists the reasons."

  - interval: 1m
    input_series:
      - {series: 'hcappliance_drops_total{job="hcappliance",instance="well",reason="overload"}', values: 0+40x20}
      - {series: 'hcappliance_drops_total{job="hcappliance",instance="ill",reason="overload"}', values: 0+60x20}
      - {series: 'hcappliance_classifier_frames_total{job="hcappliance",instance="well",port="lan",verdict="steered"}', values: 0+1000x20}
      - {series: 'hcappliance_classifier_frames_total{job="hcappliance",instance="ill",port="lan",verdict="steered"}', values: 0+1000x20}
    alert_rule_test:
      - {alertname: HcapplianceOverloaded, eval_time: 0m, exp_alerts: []}
      - alertname: HcapplianceOverloaded
        eval_time: 18m
        exp_alerts:
          - exp_labels: {job: hcappliance, instance: ill, severity: warning}
            exp_annotations:
              summary: "ill is offered more than the link carries"
              description: "Over 5% of LAN frames are dropped. Check that wan-rate is the rate of the modem."

  - interval: 1m
    input_series:
      - {series: 'hcappliance_kernel_drops_total{job="hcappliance",instance="well",port="lan",reason="ring_full"}', values: 0+5x20}
      - {series: 'hcappliance_kernel_drops_total{job="hcappliance",instance="ill",port="lan",reason="ring_full"}', values: 0+20x20}
      - {series: 'hcappliance_classifier_frames_total{job="hcappliance",instance="well",port="lan",verdict="steered"}', values: 0+10000x20}
      - {series: 'hcappliance_classifier_frames_total{job="hcappliance",instance="ill",port="lan",verdict="steered"}', values: 0+10000x20}
    alert_rule_test:
      - {alertname: HcapplianceKernelDrops, eval_time: 0m, exp_alerts: []}
      - alertname: HcapplianceKernelDrops
        eval_time: 18m
        exp_alerts:
          - exp_labels: {job: hcappliance, instance: ill, port: lan, severity: warning}
            exp_annotations:
              summary: "The kernel of ill drops frames on the lan port"
              description: "The shards are not keeping up, or the port is slower than the traffic. See tuning.md."

  - interval: 1m
    input_series:
      - {series: 'hcappliance_bundles_lost_total{job="hcappliance",instance="well"}', values: 0+40x20}
      - {series: 'hcappliance_bundles_lost_total{job="hcappliance",instance="ill"}', values: 0+60x20}
      - {series: 'hcappliance_frames_total{job="hcappliance",instance="well",port="wan",direction="in"}', values: 0+1000x20}
      - {series: 'hcappliance_frames_total{job="hcappliance",instance="ill",port="wan",direction="in"}', values: 0+1000x20}
    alert_rule_test:
      - {alertname: HcapplianceLinkLoss, eval_time: 0m, exp_alerts: []}
      - alertname: HcapplianceLinkLoss
        eval_time: 18m
        exp_alerts:
          - exp_labels: {job: hcappliance, instance: ill, severity: warning}
            exp_annotations:
              summary: "The link to ill loses over 5% of frames"
              description: "Check the radio. If the modem drops them, set wan-rate at the far end."

  - interval: 1m
    input_series:
      - {series: 'hcappliance_drops_total{job="hcappliance",instance="well",reason="unauthentic"}', values: 0 0 3x18}
      - {series: 'hcappliance_drops_total{job="hcappliance",instance="ill",reason="unauthentic"}', values: 0+60x20}
    alert_rule_test:
      - {alertname: HcapplianceRefusedFrames, eval_time: 0m, exp_alerts: []}
      - alertname: HcapplianceRefusedFrames
        eval_time: 18m
        exp_alerts:
          - exp_labels: {job: hcappliance, instance: ill, severity: warning}
            exp_annotations:
              summary: "ill keeps refusing link frames"
              description: "The ends have different keys, or something else on the WAN sends link frames."

  - interval: 1m
    input_series:
      - {series: 'hcappliance_panics_total{job="hcappliance",instance="well"}', values: 1x20}
      - {series: 'hcappliance_panics_total{job="hcappliance",instance="ill"}', values: 0x10 1x9}
    alert_rule_test:
      - {alertname: HcapplianceShardPanic, eval_time: 0m, exp_alerts: []}
      - alertname: HcapplianceShardPanic
        eval_time: 18m
        exp_alerts:
          - exp_labels: {job: hcappliance, instance: ill, severity: warning}
            exp_annotations:
              summary: "A shard of ill panicked and was restarted"
              description: "This is a fault in hcappliance. Report it with the stack trace in the log."

  - interval: 1m
    input_series:
      - {series: 'hcappliance_last_reload_failed{job="hcappliance",instance="well"}', values: 0x20}
      - {series: 'hcappliance_last_reload_failed{job="hcappliance",instance="ill"}', values: 1x20}
    alert_rule_test:
      - {alertname: HcapplianceReloadFailed, eval_time: 0m, exp_alerts: []}
      - alertname: HcapplianceReloadFailed
        eval_time: 18m
        exp_alerts:
          - exp_labels: {job: hcappliance, instance: ill, severity: warning}
            exp_annotations:
              summary: "ill refused its configuration"
              description: "It runs on the old settings, but would not start again. `hcappliance status` names the line."

  - interval: 1m
    input_series:
      - {series: 'hcappliance_remote_up{job="hcappliance",instance="well",peer="ship"}', values: 1x20}
      - {series: 'hcappliance_remote_up{job="hcappliance",instance="ill",peer="ship"}', values: 0x20}
      - {series: 'hcappliance_remote_up{job="hcappliance",instance="open",peer="ship"}', values: 0x20}
      - {series: 'hcappliance_link_sealed{job="hcappliance",instance="well"}', values: 1x20}
      - {series: 'hcappliance_link_sealed{job="hcappliance",instance="ill"}', values: 1x20}
      - {series: 'hcappliance_link_sealed{job="hcappliance",instance="open"}', values: 0x20}
    alert_rule_test:
      - {alertname: HcapplianceRemoteDown, eval_time: 0m, exp_alerts: []}
      - alertname: HcapplianceRemoteDown
        eval_time: 18m
        exp_alerts:
          - exp_labels: {job: hcappliance, instance: ill, peer: ship, severity: critical}
            exp_annotations:
              summary: "The sealed link from ill to ship is down"
              description: "It fails closed, so nothing crosses. `hcappliance status` says why."

  - interval: 1m
    input_series:
      - {series: 'hcappliance_remote_old_key{job="hcappliance",instance="well",peer="ship"}', values: 1x5 0x15}
      - {series: 'hcappliance_remote_old_key{job="hcappliance",instance="ill",peer="ship"}', values: 1x20}
    alert_rule_test:
      - {alertname: HcapplianceRemoteOldKey, eval_time: 0m, exp_alerts: []}
      - alertname: HcapplianceRemoteOldKey
        eval_time: 18m
        exp_alerts:
          - exp_labels: {job: hcappliance, instance: ill, peer: ship, severity: warning}
            exp_annotations:
              summary: "ship of ill is still under the old key"
              description: "Give both ends the new key. Without old-key-file, the old one lasts an hour, or until a restart."

  - interval: 1m
    input_series:
      - {series: 'hcappliance_remote_drops_total{job="hcappliance",instance="well",peer="ship",cause="forbidden"}', values: 0 0 3x18}
      - {series: 'hcappliance_remote_drops_total{job="hcappliance",instance="ill",peer="ship",cause="forbidden"}', values: 0+60x20}
    alert_rule_test:
      - {alertname: HcapplianceRemoteForbidden, eval_time: 0m, exp_alerts: []}
      - alertname: HcapplianceRemoteForbidden
        eval_time: 18m
        exp_alerts:
          - exp_labels: {job: hcappliance, instance: ill, peer: ship, severity: warning}
            exp_annotations:
              summary: "ill keeps refusing frames of ship"
              description: "They are in another VLAN, from another site's station, or past max-stations. `hcappliance status --json` says which."

  - interval: 1m
    input_series:
      - {series: 'hcappliance_remote_bundles_lost_total{job="hcappliance",instance="ill",peer="ship"}', values: 0+100x20}
      - {series: 'hcappliance_remote_bundles_lost_total{job="hcappliance",instance="ill",peer="rig"}', values: 0+10x20}
      - {series: 'hcappliance_remote_wan_frames_total{job="hcappliance",instance="ill",peer="ship",direction="received"}', values: 0+1000x20}
      - {series: 'hcappliance_remote_wan_frames_total{job="hcappliance",instance="ill",peer="rig",direction="received"}', values: 0+1000x20}
      - {series: 'hcappliance_remote_up{job="hcappliance",instance="ill",peer="ship"}', values: 1x20}
      - {series: 'hcappliance_remote_up{job="hcappliance",instance="ill",peer="rig"}', values: 1x20}
    alert_rule_test:
      - {alertname: HcapplianceRemoteLoss, eval_time: 0m, exp_alerts: []}
      - alertname: HcapplianceRemoteLoss
        eval_time: 18m
        exp_alerts:
          - exp_labels: {job: hcappliance, instance: ill, peer: ship, severity: warning}
            exp_annotations:
              summary: "The link from ship to ill loses over 5% of frames"
              description: "Check its radio. If its modem drops them, set wan-rate there."

  - interval: 1m
    input_series:
      - {series: 'hcappliance_rate_bytes_per_second{job="hcappliance",instance="well"}', values: 600x20}
      - {series: 'hcappliance_rate_bytes_per_second{job="hcappliance",instance="ill"}', values: 400x20}
      - {series: 'hcappliance_rate_ceiling_bytes_per_second{job="hcappliance",instance="well"}', values: 1000x20}
      - {series: 'hcappliance_rate_ceiling_bytes_per_second{job="hcappliance",instance="ill"}', values: 1000x20}
    alert_rule_test:
      - {alertname: HcapplianceRateLow, eval_time: 0m, exp_alerts: []}
      - alertname: HcapplianceRateLow
        eval_time: 18m
        exp_alerts:
          - exp_labels: {job: hcappliance, instance: ill, severity: warning}
            exp_annotations:
              summary: "The link from ill carries under half of wan-rate"
              description: "The radio has faded, or wan-rate is too high."

  - interval: 1m
    input_series:
      - {series: 'hcappliance_queue_drops_total{job="hcappliance",instance="well",class="priority"}', values: 0+5x20}
      - {series: 'hcappliance_queue_drops_total{job="hcappliance",instance="ill",class="priority"}', values: 0+20x20}
      - {series: 'hcappliance_queue_delay_seconds_count{job="hcappliance",instance="well",class="priority"}', values: 0+1000x20}
      - {series: 'hcappliance_queue_delay_seconds_count{job="hcappliance",instance="ill",class="priority"}', values: 0+1000x20}
    alert_rule_test:
      - {alertname: HcapplianceUrgentDrops, eval_time: 0m, exp_alerts: []}
      - alertname: HcapplianceUrgentDrops
        eval_time: 18m
        exp_alerts:
          - exp_labels: {job: hcappliance, instance: ill, class: priority, severity: warning}
            exp_annotations:
              summary: "ill drops over 1% of its priority traffic"
              description: "That class alone is more than the link can give it. Admit fewer calls, or give less traffic a priority."

  - interval: 1m
    input_series:
      - {series: 'hcappliance_queue_delay_seconds_sum{job="hcappliance",instance="well",class="priority"}', values: 0+40x20}
      - {series: 'hcappliance_queue_delay_seconds_sum{job="hcappliance",instance="ill",class="priority"}', values: 0+60x20}
      - {series: 'hcappliance_queue_delay_seconds_count{job="hcappliance",instance="well",class="priority"}', values: 0+1000x20}
      - {series: 'hcappliance_queue_delay_seconds_count{job="hcappliance",instance="ill",class="priority"}', values: 0+1000x20}
    alert_rule_test:
      - {alertname: HcapplianceUrgentDelay, eval_time: 0m, exp_alerts: []}
      - alertname: HcapplianceUrgentDelay
        eval_time: 18m
        exp_alerts:
          - exp_labels: {job: hcappliance, instance: ill, class: priority, severity: warning}
            exp_annotations:
              summary: "The priority traffic of ill waits over 50 ms on average"
              description: "That class nearly fills the link, or the link is too slow for its longest frames."

  - interval: 1m
    input_series:
      - {series: 'hcappliance_rate_notifications_total{job="hcappliance",instance="well",result="bad"}', values: 3x20}
      - {series: 'hcappliance_rate_notifications_total{job="hcappliance",instance="ill",result="bad"}', values: 0+1x20}
    alert_rule_test:
      - {alertname: HcapplianceBadNotifications, eval_time: 0m, exp_alerts: []}
      - alertname: HcapplianceBadNotifications
        eval_time: 18m
        exp_alerts:
          - exp_labels: {job: hcappliance, instance: ill, result: bad, severity: warning}
            exp_annotations:
              summary: "ill keeps ignoring the radio's bandwidth notifications"
              description: "They are malformed or absurd. If the radio is below 1 Mbit/s, use rate-source delay."
