/* Walks a frame's headers to find what must stay in order with it.
 *
 * Every read goes through bpf_xdp_load_bytes, which serves frames in several buffers.
 */
#pragma once

#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <linux/in.h>
#include <linux/in6.h>
#include <linux/ip.h>
#include <linux/ipv6.h>
#include <stdbool.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

enum {
	MAX_TAGS = 4,
	MAX_STEPS = 16,
	MAX_EXTENSIONS = 3,
	FRAGMENT_SLOTS = 4096,

	IPV4_FRAGMENT = 0x3fff,
	IPV4_OFFSET = 0x1fff,
	IPV6_OFFSET = 0xfff8,
	MPLS_BOTTOM = 0x100,
	PPP_IPV4 = 0x0021,
	PPP_IPV6 = 0x0057,
	PORT_GTPU = 2152,
	PORT_VXLAN = 4789,
	PORT_VXLAN_LINUX = 8472,
	GRE_CHECKSUM = 0x8000,
	GRE_KEY = 0x2000,
	GRE_SEQUENCE = 0x1000,
	GTPU_GPDU = 0xff,
	GTPU_EXTENSION = 4,
	GTPU_SEQUENCE = 2,
	GTPU_OPTIONAL = 7,

	/* What comes next is named by its EtherType, or by one of these. */
	STOP = 0,
	NEXT_GTPU = 1,
	NEXT_GRE = 2,
	NEXT_PSEUDOWIRE = 3,
};

/* An IP packet, with IPv4 addresses in the first word of each. */
struct ip {
	__be32 source[4], destination[4];
	__u16 source_port, destination_port;
	__u8 version, protocol, dscp;
};

enum fragment { NOT_FRAGMENT, FIRST_FRAGMENT, LATER_FRAGMENT };

struct frame {
	struct ethhdr ethernet;
	__u16 type; /* after the VLAN tags */
	__u16 vlan;
	__u32 at;
	__u32 hash;
	/* The outermost fragment that could hold a tunnel, and a digest of its packet's identity. */
	__u32 fragment, packet;
	struct ip outer; /* version 0 if there is none */
};

#define load(ctx, at, into) (bpf_xdp_load_bytes(ctx, at, &(into), sizeof(into)) == 0)

/* Both ends must hash alike. internal/packet/steer is the same walk in Go, and the tests hold the two equal. */
static __always_inline __u32 mix(__u32 hash, __u32 word)
{
	hash = (hash ^ word) * 0x9e3779b1;
	return hash ^ hash >> 16;
}

static __always_inline bool is_tag(__u16 type)
{
	return type == ETH_P_8021Q || type == ETH_P_8021AD || type == ETH_P_QINQ1;
}

static __always_inline __u16 enter_tag(struct xdp_md *ctx, struct frame *f, __u16 *id)
{
	__be16 tag[2];

	if (!load(ctx, f->at, tag))
		return STOP;
	f->at += sizeof(tag);
	*id = bpf_ntohs(tag[0]) & 0xfff;
	return bpf_ntohs(tag[1]);
}

/* Reads the Ethernet header and its tags. */
static __always_inline bool parse_link(struct xdp_md *ctx, struct frame *f)
{
	__u16 inner;

	if (!load(ctx, 0, f->ethernet))
		return false;
	f->at = ETH_HLEN;
	f->type = bpf_ntohs(f->ethernet.h_proto);
	for (int tags = 0; tags < MAX_TAGS && is_tag(f->type); tags++)
		f->type = enter_tag(ctx, f, tags == 0 ? &f->vlan : &inner);
	return true;
}

static __always_inline __u16 ip_by_version(struct xdp_md *ctx, struct frame *f, __u16 otherwise)
{
	__u8 first;

	if (!load(ctx, f->at, first))
		return STOP;
	return first >> 4 == 4 ? ETH_P_IP : first >> 4 == 6 ? ETH_P_IPV6 : otherwise;
}

static __always_inline __u16 enter_transport(struct xdp_md *ctx, struct frame *f, struct ip *ip)
{
	__be16 udp[4];

	if (ip->protocol == IPPROTO_GRE)
		return NEXT_GRE;
	if (ip->protocol != IPPROTO_UDP && ip->protocol != IPPROTO_TCP && ip->protocol != IPPROTO_UDPLITE &&
	    ip->protocol != IPPROTO_SCTP)
		return STOP;
	if (!load(ctx, f->at, udp))
		return STOP;
	f->at += sizeof(udp);
	ip->source_port = bpf_ntohs(udp[0]);
	ip->destination_port = bpf_ntohs(udp[1]);
	if (ip->protocol != IPPROTO_UDP)
		return STOP;
	if (ip->destination_port == PORT_VXLAN || ip->destination_port == PORT_VXLAN_LINUX) {
		f->at += 8;
		return ETH_P_TEB;
	}
	return ip->destination_port == PORT_GTPU ? NEXT_GTPU : STOP;
}

/* Notes a fragment of what may be a tunnel's packet, and reports whether the walk goes on into it. */
static __always_inline bool enter_fragment(struct frame *f, __u8 protocol, __u32 id, bool first)
{
	if ((protocol != IPPROTO_UDP && protocol != IPPROTO_GRE) || f->fragment != NOT_FRAGMENT)
		return false;
	f->packet = mix(mix(f->hash, protocol), id);
	f->fragment = first ? FIRST_FRAGMENT : LATER_FRAGMENT;
	return first;
}

/* Hashes the addresses and not the ports, so that fragments stay with their flow. */
static __always_inline __u16 enter_ip(struct xdp_md *ctx, struct frame *f, __u16 type)
{
	struct ip ip = {};
	struct {
		__u8 protocol, reserved;
		__be16 offset;
		__be32 id;
	} piece = {}; /* an IPv6 fragment header, or the same fields of IPv4 */
	bool fragment;

	if (type == ETH_P_IP) {
		struct iphdr v4;

		if (!load(ctx, f->at, v4) || v4.version != 4)
			return STOP;
		ip = (struct ip){{v4.saddr}, {v4.daddr}, .version = 4, .protocol = v4.protocol, .dscp = v4.tos >> 2};
		fragment = v4.frag_off & bpf_htons(IPV4_FRAGMENT);
		piece.protocol = v4.protocol;
		piece.offset = v4.frag_off & bpf_htons(IPV4_OFFSET);
		piece.id = bpf_htonl(bpf_ntohs(v4.id));
		f->at += v4.ihl * 4;
	} else {
		struct ipv6hdr v6;

		if (!load(ctx, f->at, v6) || v6.version != 6)
			return STOP;
		ip = (struct ip){.version = 6, .protocol = v6.nexthdr, .dscp = v6.priority << 2 | v6.flow_lbl[0] >> 6};
		__builtin_memcpy(ip.source, &v6.saddr, sizeof(ip.source));
		__builtin_memcpy(ip.destination, &v6.daddr, sizeof(ip.destination));
		f->at += sizeof(v6);
		fragment = v6.nexthdr == IPPROTO_FRAGMENT && load(ctx, f->at, piece);
		piece.offset &= bpf_htons(IPV6_OFFSET);
		f->at += fragment ? sizeof(piece) : 0;
	}
	f->hash = mix(mix(0, bpf_ntohl(ip.source[0] ^ ip.source[1] ^ ip.source[2] ^ ip.source[3])),
		      bpf_ntohl(ip.destination[0] ^ ip.destination[1] ^ ip.destination[2] ^ ip.destination[3]));

	if (fragment) {
		/* Rules see no ports in any fragment, so that all those of a packet are treated alike. */
		if (!f->outer.version)
			f->outer = ip;
		if (!enter_fragment(f, piece.protocol, bpf_ntohl(piece.id), piece.offset == 0))
			return STOP;
		ip.protocol = piece.protocol;
	}

	__u16 next = enter_transport(ctx, f, &ip);

	if (!f->outer.version)
		f->outer = ip;
	return next;
}

/* A tunnel that numbers its frames is not entered, so that they stay in order. */
static __always_inline __u16 enter_gtpu(struct xdp_md *ctx, struct frame *f)
{
	struct {
		__u8 flags, type;
		__be16 length;
		__be32 teid;
		__be16 sequence;
		__u8 npdu, next;
	} gtp;

	if (!load(ctx, f->at, gtp) || gtp.flags >> 4 != 3 || gtp.type != GTPU_GPDU)
		return STOP;
	if (gtp.flags & GTPU_SEQUENCE) {
		f->hash = mix(f->hash, bpf_ntohl(gtp.teid));
		return STOP;
	}
	f->at += gtp.flags & GTPU_OPTIONAL ? sizeof(gtp) : 8;

	__u8 words, next = gtp.flags & GTPU_EXTENSION ? gtp.next : 0;

	for (int i = 0; i < MAX_EXTENSIONS && next; i++) {
		if (!load(ctx, f->at, words) || !load(ctx, f->at + 4 * words - 1, next))
			return STOP;
		f->at += 4 * words;
	}
	return next ? STOP : ip_by_version(ctx, f, STOP);
}

static __always_inline __u16 enter_gre(struct xdp_md *ctx, struct frame *f)
{
	__be16 gre[2];

	if (!load(ctx, f->at, gre) || gre[0] & ~bpf_htons(GRE_CHECKSUM | GRE_KEY))
		return STOP;
	f->at += sizeof(gre) + (gre[0] & bpf_htons(GRE_CHECKSUM) ? 4 : 0) + (gre[0] & bpf_htons(GRE_KEY) ? 4 : 0);
	return bpf_ntohs(gre[1]) >= ETH_P_802_3_MIN ? bpf_ntohs(gre[1]) : STOP;
}

/* Nothing says whether a control word is there, so this looks for a known EtherType after one. */
static __always_inline __u16 enter_pseudowire(struct xdp_md *ctx, struct frame *f)
{
	struct {
		__u8 flags, length;
		__be16 sequence;
		__u8 addresses[2 * ETH_ALEN];
		__be16 type;
	} word;

	if (!load(ctx, f->at, word))
		return STOP;

	__u16 type = bpf_ntohs(word.type);

	if (word.flags >> 4 == 0 && (type == ETH_P_IP || type == ETH_P_IPV6 || is_tag(type))) {
		if (word.sequence)
			return STOP;
		f->at += 4;
	}
	return ETH_P_TEB;
}

/* Not static, so that the verifier checks it once. Older ones would follow every order in which the headers can come. */
__noinline int step(struct xdp_md *ctx, struct frame *f, __u32 next)
{
	__be32 label;
	__be16 field;
	__u16 id;

	if (!f)
		return STOP;
	switch (next) {
	case ETH_P_IP:
	case ETH_P_IPV6:
		return enter_ip(ctx, f, next);
	case ETH_P_MPLS_UC:
	case ETH_P_MPLS_MC:
		if (!load(ctx, f->at, label))
			return STOP;
		f->at += sizeof(label);
		return label & bpf_htonl(MPLS_BOTTOM) ? ip_by_version(ctx, f, NEXT_PSEUDOWIRE) : next;
	case ETH_P_PPP_SES:
		f->at += 8;
		if (!load(ctx, f->at - sizeof(field), field))
			return STOP;
		return field == bpf_htons(PPP_IPV4) ? ETH_P_IP : field == bpf_htons(PPP_IPV6) ? ETH_P_IPV6 : STOP;
	case ETH_P_TEB:
		f->at += ETH_HLEN;
		if (!load(ctx, f->at - sizeof(field), field))
			return STOP;
		return bpf_ntohs(field) >= ETH_P_802_3_MIN ? bpf_ntohs(field) : STOP;
	case NEXT_GTPU:
		return enter_gtpu(ctx, f);
	case NEXT_GRE:
		return enter_gre(ctx, f);
	case NEXT_PSEUDOWIRE:
		return enter_pseudowire(ctx, f);
	}
	return is_tag(next) ? enter_tag(ctx, f, &id) : STOP;
}

/* Sets the hash from the innermost IP addresses, or else from the MAC addresses. */
static __always_inline void parse_network(struct xdp_md *ctx, struct frame *f)
{
	__u16 next = f->type >= ETH_P_802_3_MIN ? f->type : STOP;

	f->hash = mix(0, f->ethernet.h_dest[5] << 8 | f->ethernet.h_source[5]);
	for (int i = 0; i < MAX_STEPS && next != STOP; i++)
		next = step(ctx, f, next);
}
