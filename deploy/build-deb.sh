#!/bin/sh
# Builds dist/hcappliance_VERSION_ARCH.deb for the architectures named, or for amd64 and arm64.
# It needs Go and git. VERSION, MAINTAINER and DIST, in place of dist, may be set in the environment.
set -eu
cd "$(dirname "$0")/.."
[ $# -gt 0 ] || set -- amd64 arm64

nfpm=github.com/goreleaser/nfpm/v2/cmd/nfpm@v2.48.0

# A commit after a tag sorts after that tag, and before the next. 1.0.0-rc1 becomes 1.0.0~rc1, before 1.0.0.
version() {
	tag=$(git describe --tags --abbrev=0 --match 'v[0-9]*' 2>/dev/null || echo v0.0.0)
	git describe --tags --exact-match --match "$tag" >/dev/null 2>&1 ||
		tag=$tag+git$(TZ=UTC git log -1 --date=format-local:%Y%m%d%H%M%S --format=%cd.%h)
	echo "${tag#v}" | tr - '~'
}

VERSION=${VERSION:-$(version)}
MAINTAINER=${MAINTAINER:-$(git log -1 --format='%an <%ae>')}
SOURCE_DATE_EPOCH=${SOURCE_DATE_EPOCH:-$(git log -1 --format=%ct 2>/dev/null || date +%s)}
STAGE=$(mktemp -d)
trap 'rm -rf "$STAGE"' EXIT
export VERSION MAINTAINER SOURCE_DATE_EPOCH STAGE CGO_ENABLED=0

# The packager runs once, so it is built for a quick build and not for speed.
GOBIN=$STAGE go install -gcflags='all=-N -l -dwarf=false' -ldflags=-w "$nfpm"
go build -trimpath -ldflags=-s -o "$STAGE/hcappliance" ./cmd/hcappliance
for shell in bash zsh fish; do
	"$STAGE/hcappliance" completion $shell >"$STAGE/$shell"
done

mkdir -p "${DIST:=dist}"
for arch; do
	GOOS=linux GOARCH=$arch go build -trimpath -ldflags "-s -w -X main.version=$VERSION" -o "$STAGE/hcappliance-$arch" ./cmd/hcappliance
	ARCH=$arch "$STAGE/nfpm" package --config deploy/debian/nfpm.yaml --packager deb --target "$STAGE/package.deb" >/dev/null
	mv "$STAGE/package.deb" "$DIST/hcappliance_${VERSION}_$arch.deb"
	echo "$DIST/hcappliance_${VERSION}_$arch.deb"
done
