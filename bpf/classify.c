//go:build ignore

/* The classifiers of the two ports.
 *
 * A frame goes to the AF_XDP socket of the shard that owns it. What must not be
 * held, and whatever has no live shard, is passed to cross(), which sends it out
 * of the other port. So traffic flows without any process.
 *
 * A port whose driver would hide something from XDP has a relay: a veth pair
 * without offloads. cross() feeds the port's frames into one end, the kernel
 * gives each the form that it has on a wire, and the classifier is on the other end.
 *
 * A sealed link fails closed: the kernel then forwards nothing, and what has no live shard is dropped.
 */
#include "parse.h"

#include <linux/pkt_cls.h>

enum { MAX_SHARDS = 16, MAX_RULES = 64, PTP_EVENT = 319, PTP_GENERAL = 320, DHCP_CLIENT = 68 };
/* Firewall marks: of a frame that a shard hands to the box's own stack, and of a routed link's datagrams. */
enum { MARK_TO_BOX = 0x68000000, MARK_CARRIER = 0x63000000 };
enum side { LAN, WAN, SIDES };
enum verdict { STEERED, CONTROL, BYPASSED, FAILED_OPEN, DROPPED, VERDICTS };

struct count {
	__u64 frames, bytes;
};

/* A rule matches the frames for which all of its nonzero fields match. */
struct rule {
	__be32 prefix[4], mask[4];
	__u64 dscp;
	__u16 first_port, last_port, vlan, version;
};

/* Fixed when the programs are loaded. */
volatile const __u16 link_type;
volatile const bool sealed;
volatile const bool hears_radio;
volatile const __u32 shards = 1;
volatile const __u32 wan_mtu;
volatile const __u32 port_ifindex[SIDES], feed_ifindex[SIDES], tap_ifindex[SIDES]; /* the last two are a relay's, or 0 */
volatile const __u8 port_mac[SIDES][ETH_ALEN];
volatile const bool has_queues[SIDES];

/* The box's own stack gets frames only from a port with an address. On any other it cannot be reached. */
volatile bool has_address[SIDES];
/* The number of shards that the far end sends from. */
volatile __u32 peer_lanes = 1;
/* The first rule in force, times 256, plus their number. One store puts a new set in force. */
volatile __u32 active_rules;

#define ARRAY(name, kind, type_of_value, entries)  \
	struct {                                   \
		__uint(type, kind);                \
		__type(key, __u32);                \
		__type(value, type_of_value);      \
		__uint(max_entries, entries);      \
	} name SEC(".maps")

/* Indexed by queue * shards + shard, since a socket receives only from its own queue. The loader sizes them. */
ARRAY(lan_sockets, BPF_MAP_TYPE_XSKMAP, __u32, 1);
ARRAY(wan_sockets, BPF_MAP_TYPE_XSKMAP, __u32, 1);
/* The monotonic time until which each shard has promised to be alive. */
ARRAY(leases, BPF_MAP_TYPE_ARRAY, __u64, MAX_SHARDS);
ARRAY(rules, BPF_MAP_TYPE_ARRAY, struct rule, 2 * MAX_RULES);
ARRAY(counts, BPF_MAP_TYPE_PERCPU_ARRAY, struct count, SIDES * VERDICTS);
/* The digest of a fragmented packet in the high half, and the hash of its first fragment in the low.
 * They share a word so that no core sees one without the other. */
ARRAY(fragments, BPF_MAP_TYPE_ARRAY, __u64, SIDES * FRAGMENT_SLOTS);

/* The stations across a sealed link that the box itself has heard from. */
struct {
	__uint(type, BPF_MAP_TYPE_LRU_HASH);
	__type(key, __u8[ETH_ALEN]);
	__type(value, bool);
	__uint(max_entries, 4096);
} far_stations SEC(".maps");

/* Only the first fragment of a tunnel's packet shows the flow inside, so the others are given its hash. */
static __always_inline __u32 flow_hash(const struct frame *f, enum side side)
{
	__u32 key = side * FRAGMENT_SLOTS + f->packet % FRAGMENT_SLOTS;
	volatile __u64 *slot;

	if (f->fragment == NOT_FRAGMENT)
		return f->hash;
	slot = bpf_map_lookup_elem(&fragments, &key);
	if (!slot)
		return f->hash;
	if (f->fragment == FIRST_FRAGMENT)
		*slot = (__u64)f->packet << 32 | f->hash;

	__u64 first = *slot;

	return first >> 32 == f->packet ? (__u32)first : f->hash;
}

/* Layout.IsControl in internal/packet/dissect has the same list. */
static __always_inline bool is_control(const struct frame *f)
{
	const __u8 *to = f->ethernet.h_dest;

	if (f->outer.version)
		return f->outer.protocol == IPPROTO_UDP &&
		       (f->outer.destination_port == PTP_EVENT || f->outer.destination_port == PTP_GENERAL);
	switch (f->type) {
	case ETH_P_SLOW:
	case ETH_P_PAUSE:
	case ETH_P_LLDP:
	case ETH_P_1588:
	case ETH_P_CFM:
		return true;
	}
	if (to[0] != 0x01)
		return false;
	return (to[1] == 0x80 && to[2] == 0xc2 && to[3] == 0 && to[4] == 0 && to[5] < 0x10) ||
	       (to[1] == 0x00 && to[2] == 0x0c && to[3] == 0xcc && to[4] == 0xcc);
}

/* Reports whether a frame may be a bandwidth notification (ITU-T G.8013), before parse_network has moved on. */
static __always_inline bool is_notification(struct xdp_md *ctx, const struct frame *f)
{
	enum { GENERIC_NOTIFICATION = 32 };
	__u8 level_and_opcode[2];

	return f->type == ETH_P_CFM && load(ctx, f->at, level_and_opcode) && level_and_opcode[1] == GENERIC_NOTIFICATION;
}

static __always_inline bool is_port_mac(const __u8 *to, enum side side)
{
	__u8 differs = 0;

	for (int i = 0; i < ETH_ALEN; i++)
		differs |= to[i] ^ port_mac[side][i];
	return !differs;
}

static __always_inline bool is_broadcast(const __u8 *to)
{
	return (to[0] & to[1] & to[2] & to[3] & to[4] & to[5]) == 0xff;
}

/* The groups of 224.0.0.0/24, of neighbour solicitations, and of IPv6's other link-local protocols. */
static __always_inline bool is_link_local_group(const __u8 *to)
{
	if (to[0] == 0x33 && to[1] == 0x33)
		return to[2] == 0xff || (to[2] == 0 && to[3] <= 1 && to[4] == 0);
	return to[0] == 0x01 && to[1] == 0 && to[2] == 0x5e && to[3] == 0 && to[4] == 0;
}

enum audience { FAR_SIDE, THIS_BOX, BOTH };

/* Says who a frame with this destination and EtherType is for. */
static __always_inline enum audience audience_of(const __u8 *to, __u16 type, enum side side)
{
	if (!has_address[side] || type == link_type)
		return FAR_SIDE;
	if (is_port_mac(to, side))
		return THIS_BOX;
	return is_broadcast(to) || is_link_local_group(to) ? BOTH : FAR_SIDE;
}

/* Reports whether a frame that is to cross must be seen by the kernel too. A DHCP client
 * has no address yet, and reads its replies from a packet socket, which comes before cross(). */
static __always_inline bool is_shared(const struct frame *f, enum side side)
{
	const __u8 *to = f->ethernet.h_dest;

	if (f->outer.protocol == IPPROTO_UDP && f->outer.destination_port == DHCP_CLIENT &&
	    (is_broadcast(to) || is_port_mac(to, side)))
		return true;
	return audience_of(to, f->type, side) == BOTH;
}

/* Reports whether a frame answers the box's own DHCP client. Its IP header starts at ip_at. */
static __always_inline bool is_own_lease(struct xdp_md *ctx, const struct frame *f, __u32 ip_at)
{
	enum { CLIENT_ADDRESS = sizeof(struct iphdr) + 8 + 28 }; /* chaddr, in figure 1 of RFC 2131 */
	__u8 client[ETH_ALEN];

	return f->outer.version == 4 && f->outer.protocol == IPPROTO_UDP && f->outer.destination_port == DHCP_CLIENT &&
	       load(ctx, ip_at + CLIENT_ADDRESS, client) && is_port_mac(client, LAN);
}

static __always_inline bool in_prefix(const struct rule *r, const __be32 *address)
{
	__be32 differs = 0;

	for (int i = 0; i < 4; i++)
		differs |= (address[i] ^ r->prefix[i]) & r->mask[i];
	return !differs;
}

static __always_inline bool in_ports(const struct rule *r, __u16 port)
{
	return r->first_port <= port && port <= r->last_port;
}

/* Not static, so that the verifier checks it once and not at every turn of the loop. */
__noinline int matches(__u32 index, const struct ip *ip, __u32 vlan)
{
	const struct rule *r = bpf_map_lookup_elem(&rules, &index);

	return r && ip && (!r->vlan || r->vlan == vlan) &&
	       (!r->dscp || (ip->version && r->dscp >> (ip->dscp & 63) & 1)) &&
	       (!r->last_port || in_ports(r, ip->source_port) || in_ports(r, ip->destination_port)) &&
	       (!r->version || (r->version == ip->version && (in_prefix(r, ip->source) || in_prefix(r, ip->destination))));
}

static __always_inline bool is_bypassed(const struct frame *f)
{
	__u32 active = active_rules;

	for (__u32 i = 0; i < MAX_RULES && i < (active & 0xff); i++)
		if (matches((active >> 8) + i, &f->outer, f->vlan))
			return true;
	return false;
}

static __always_inline int count(struct xdp_md *ctx, enum side side, enum verdict verdict)
{
	__u32 key = side * VERDICTS + verdict;
	struct count *c = bpf_map_lookup_elem(&counts, &key);
	__u64 length = bpf_xdp_get_buff_len(ctx);

	if (c) {
		c->frames++;
		c->bytes += (length < ETH_ZLEN ? ETH_ZLEN : length) + ETH_FCS_LEN;
	}
	return verdict == DROPPED ? XDP_DROP : XDP_PASS;
}

/* Puts the time in front of a frame, so that its shard can take the frames of
 * several queues in the order in which they came. */
static __always_inline int stamp(struct xdp_md *ctx)
{
	__u64 time = bpf_ktime_get_ns();

	if (bpf_xdp_adjust_head(ctx, -(int)sizeof(time)) || bpf_xdp_store_bytes(ctx, 0, &time, sizeof(time)))
		return XDP_ABORTED;
	return XDP_REDIRECT;
}

static __always_inline int steer(struct xdp_md *ctx, enum side side, __u32 lane, bool can_cross)
{
	void *sockets = side == LAN ? (void *)&lan_sockets : (void *)&wan_sockets;
	__u32 shard = lane % shards;
	const __u64 *lease = bpf_map_lookup_elem(&leases, &shard);

	if (!lease || bpf_ktime_get_coarse_ns() >= *lease ||
	    bpf_redirect_map(sockets, ctx->rx_queue_index * shards + shard, XDP_PASS) != XDP_REDIRECT)
		return count(ctx, side, can_cross ? FAILED_OPEN : DROPPED);
	count(ctx, side, STEERED);
	return has_queues[side] ? stamp(ctx) : XDP_REDIRECT;
}

SEC("xdp.frags")
int classify_lan(struct xdp_md *ctx)
{
	struct frame f = {};

	if (!parse_link(ctx, &f))
		return count(ctx, LAN, sealed ? DROPPED : FAILED_OPEN);
	if (audience_of(f.ethernet.h_dest, f.type, LAN) == THIS_BOX)
		return XDP_PASS;

	/* Only a shard can carry a frame that is too long for the WAN, or that the far end would take for a bundle. */
	bool can_cross = !sealed && f.type != link_type && bpf_xdp_get_buff_len(ctx) <= wan_mtu + f.at;
	__u32 ip_at = f.at;

	parse_network(ctx, &f);
	if (sealed && is_own_lease(ctx, &f, ip_at))
		return XDP_PASS;
	if (can_cross && (is_control(&f) || is_shared(&f, LAN)))
		return count(ctx, LAN, CONTROL);
	if (can_cross && is_bypassed(&f))
		return count(ctx, LAN, BYPASSED);
	return steer(ctx, LAN, flow_hash(&f, LAN), can_cross);
}

/* A frame that crossed as it is goes to the shard that gets the bundles of
 * the lane it was sent from, so that it keeps its place among them. */
SEC("xdp.frags")
int classify_wan(struct xdp_md *ctx)
{
	struct frame f = {};
	__u8 header[2] = {};

	if (!parse_link(ctx, &f))
		return count(ctx, WAN, sealed ? DROPPED : FAILED_OPEN);
	/* Every version of the link format has the sender's lane in the low half of its second byte. */
	if (f.type == link_type)
		return steer(ctx, WAN, load(ctx, f.at, header) ? header[1] & 0x0f : 0, false);
	if (hears_radio && is_notification(ctx, &f))
		return steer(ctx, WAN, 0, !sealed);
	if (audience_of(f.ethernet.h_dest, f.type, WAN) == THIS_BOX)
		return XDP_PASS;
	parse_network(ctx, &f);
	if (sealed)
		return is_shared(&f, WAN) ? XDP_PASS : count(ctx, WAN, DROPPED);
	if (is_control(&f) || is_shared(&f, WAN))
		return count(ctx, WAN, CONTROL);
	return steer(ctx, WAN, flow_hash(&f, WAN) % peer_lanes, true);
}

/* The kernel has already taken the outer tag off a frame that reaches tc. */
static __always_inline enum audience audience_of_skb(struct __sk_buff *skb, enum side side)
{
	struct ethhdr ethernet;
	__be16 type;

	if (!has_address[side] || bpf_skb_load_bytes(skb, 0, &ethernet, sizeof(ethernet)))
		return FAR_SIDE;
	type = ethernet.h_proto;
	for (int tags = 1; tags < MAX_TAGS && is_tag(bpf_ntohs(type)); tags++)
		if (bpf_skb_load_bytes(skb, ETH_HLEN + 4 * tags - sizeof(type), &type, sizeof(type)))
			return FAR_SIDE;
	return audience_of(ethernet.h_dest, bpf_ntohs(type), side);
}

/* On a sealed link a frame goes to its port's relay, to the box's own stack, or nowhere. */
static __always_inline int keep_from(struct __sk_buff *skb, enum side side)
{
	struct ethhdr ethernet;

	if (skb->ifindex == tap_ifindex[side] || bpf_skb_load_bytes(skb, 0, &ethernet, sizeof(ethernet)))
		return TC_ACT_SHOT;
	if (skb->mark == MARK_TO_BOX) {
		skb->mark = 0;
		return TC_ACT_UNSPEC;
	}

	enum audience audience = audience_of_skb(skb, side);

	if (audience == FAR_SIDE)
		return feed_ifindex[side] ? bpf_redirect(feed_ifindex[side], 0) : TC_ACT_SHOT;
	if (side == LAN && bpf_map_lookup_elem(&far_stations, ethernet.h_source))
		bpf_map_delete_elem(&far_stations, ethernet.h_source);
	if (audience == BOTH && feed_ifindex[side])
		bpf_clone_redirect(skb, feed_ifindex[side], 0);
	return TC_ACT_UNSPEC;
}

static __always_inline int cross_from(struct __sk_buff *skb, enum side side)
{
	__u32 next = port_ifindex[side == LAN ? WAN : LAN];

	if (sealed)
		return keep_from(skb, side);
	if (skb->ifindex == tap_ifindex[side])
		return bpf_redirect(next, 0);
	if (feed_ifindex[side])
		next = feed_ifindex[side];
	switch (audience_of_skb(skb, side)) {
	case FAR_SIDE:
		return bpf_redirect(next, 0);
	case BOTH:
		bpf_clone_redirect(skb, next, 0);
		break;
	case THIS_BOX:
		break;
	}
	return TC_ACT_UNSPEC;
}

/* XDP_REDIRECT to a port needs its driver's help, and drops frames silently without it. This does not. */
SEC("tc")
int cross(struct __sk_buff *skb)
{
	if (skb->ifindex == port_ifindex[LAN] || skb->ifindex == tap_ifindex[LAN])
		return cross_from(skb, LAN);
	return cross_from(skb, WAN);
}

/* This is for the tc egress of a sealed link's LAN port, if that has an address and so a relay.
 * It makes the box one more station of the LAN, which those across the link can reach. */
SEC("tc")
int join_box(struct __sk_buff *skb)
{
	struct ethhdr ethernet;
	bool far = true;

	/* The link's own datagrams must never go back into it. */
	if (skb->mark == MARK_CARRIER || bpf_skb_load_bytes(skb, 0, &ethernet, sizeof(ethernet)))
		return TC_ACT_UNSPEC;
	if (skb->mark == MARK_TO_BOX) {
		if (!(ethernet.h_source[0] & 1))
			bpf_map_update_elem(&far_stations, ethernet.h_source, &far, BPF_ANY);
		return bpf_redirect(skb->ifindex, BPF_F_INGRESS);
	}
	if (bpf_map_lookup_elem(&far_stations, ethernet.h_dest))
		return bpf_redirect(feed_ifindex[LAN], 0);
	if (is_broadcast(ethernet.h_dest) || is_link_local_group(ethernet.h_dest))
		bpf_clone_redirect(skb, feed_ifindex[LAN], 0);
	return TC_ACT_UNSPEC;
}

/* Only the tests load this, to read the hash that the classifiers steer by. */
SEC("xdp.frags")
int report_hash(struct xdp_md *ctx)
{
	struct frame f = {};

	if (!parse_link(ctx, &f))
		return 0;
	parse_network(ctx, &f);
	return flow_hash(&f, LAN);
}
