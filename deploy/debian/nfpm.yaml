# Read by build-deb.sh, from the root of the checkout.
name: hcappliance
arch: ${ARCH}
version: ${VERSION}
version_schema: none
section: net
priority: optional
maintainer: ${MAINTAINER}
description: |
  header compression for satellite and microwave links
  One box at each end of a link that bridges Ethernet compresses packet
  headers with ROHC, RFC 2507, 6LoWPAN or SCHC, on eBPF and AF_XDP.
depends: [passwd]
umask: 0o022
scripts:
  postinstall: deploy/debian/postinst
  preremove: deploy/debian/prerm
  postremove: deploy/debian/postrm
contents:
  - {src: "${STAGE}/hcappliance-${ARCH}", dst: /usr/bin/hcappliance, expand: true, file_info: {mode: 0o755}}
  - {src: deploy/hcappliance.service, dst: /lib/systemd/system/hcappliance.service}
  - {src: deploy/hcappliance-attach.service, dst: /lib/systemd/system/hcappliance-attach.service}
  - {src: deploy/hcappliance.yaml, dst: /usr/share/hcappliance/hcappliance.yaml}
  - {dst: /etc/hcappliance, type: dir, file_info: {mode: 0o755}}
  - {src: "${STAGE}/bash", dst: /usr/share/bash-completion/completions/hcappliance, expand: true}
  - {src: "${STAGE}/zsh", dst: /usr/share/zsh/vendor-completions/_hcappliance, expand: true}
  - {src: "${STAGE}/fish", dst: /usr/share/fish/vendor_completions.d/hcappliance.fish, expand: true}
  - {src: deploy/wireshark/hcappliance.lua, dst: /usr/share/hcappliance/wireshark/hcappliance.lua}
  - {src: deploy/prometheus/prometheus.yml, dst: /usr/share/hcappliance/prometheus/prometheus.yml}
  - {src: deploy/prometheus/alerts.yml, dst: /usr/share/hcappliance/prometheus/alerts.yml}
  - {src: deploy/grafana/hcappliance.json, dst: /usr/share/hcappliance/grafana/hcappliance.json}
  - {src: docs/*.md, dst: /usr/share/doc/hcappliance/}
