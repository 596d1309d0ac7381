-- A Wireshark dissector for hcappliance's link protocol, formats 1 and 2.
--
--     tshark -X lua_script:hcappliance.lua -r wan.pcap
--
-- or copy this file into Wireshark's personal Lua plugins folder.
-- docs/link-protocol.md has the formats.

local proto = Proto("hcappliance", "hcappliance link protocol")

local DEFAULT_ETHERTYPE = 0x88b5
proto.prefs.ethertype = Pref.string("EtherType", "0x88b5", "The EtherType that the appliances were given")
proto.prefs.inner = Pref.bool("Dissect the packets in records", true,
	"Hand whole frames, and the packets that set up a context, to Wireshark's own dissectors")

local NEWEST, HEADER_LEN, MIN_PAYLOAD, TRAILER_LEN, HELLO_LEN = 2, 8, 46, 24, 36
local CHECK_LEN, GROUP_SIZE, MAX_BUNDLE, MIN_FRAME = 4, 16, 32768, 60
local HELLO, FEEDBACK, BUNDLE = 0, 1, 8
local RAW, ROHC, ROHC_SMALL, FULL_HEADER, NON_TCP, ROHC_V2, STRIPPED = 0, 1, 2, 6, 7, 10, 11
local CARRIED, LENGTH, IPV4_CHECKSUM = 0, 1, 2

local types = { [HELLO] = "Hello", [FEEDBACK] = "Feedback" }
for flags = 0, 7 do
	types[BUNDLE + flags] = "Bundle"
end
local codings = {
	[0] = "Raw", "ROHC", "ROHC with small CIDs", "6LoWPAN", "SCHC up", "SCHC down",
	"FULL_HEADER", "COMPRESSED_NON_TCP", "COMPRESSED_TCP", "COMPRESSED_TCP_NODELTA", "ROHCv2", "Stripped IPv4",
}
local methods = { [0] = "Verbatim", "Verbatim, and kept in the history", "Coded against the history", "G.711" }
local feedback_kinds = {
	"Refresh envelopes", "Refresh ROHC contexts", "Refresh non-TCP contexts", "Refresh TCP contexts",
	"ROHC feedback", "CONTEXT_STATE", "Acknowledgement of history", "Probe", "Report", "Failed in",
}
local field_kinds = { [CARRIED] = "Carried", [LENGTH] = "Length", [IPV4_CHECKSUM] = "IPv4 checksum" }

-- f["hello.boot"] is the field hcappliance.hello.boot.
local f, registered = {}, {}
local function field(kind, name, ...)
	f[name] = ProtoField[kind]("hcappliance." .. name, ...)
	registered[#registered + 1] = f[name]
end
field("uint8", "version", "Version", base.DEC, nil, 0xe0)
field("bool", "keyed", "Keyed", 8, nil, 0x10)
field("uint8", "type", "Type", base.DEC, types, 0x0f)
field("bool", "careful", "Careful", 8, nil, 0x04)
field("bool", "continued", "Continued", 8, nil, 0x02)
field("bool", "more", "More", 8, nil, 0x01)
field("uint8", "lanes", "Lanes")
field("uint8", "lane", "Lane", base.DEC, nil, 0x0f)
field("uint8", "channel", "Channel")
field("uint8", "generation", "Generation")
field("uint16", "sequence", "Sequence")
field("uint16", "check", "Frame check", base.HEX)
field("uint8", "hello.oldest", "Oldest version", base.DEC, nil, 0xf0)
field("uint8", "hello.newest", "Newest version", base.DEC, nil, 0x0f)
field("bool", "hello.answer", "Answer", 8, nil, 0x01)
field("bool", "hello.leaving", "Leaving", 8, nil, 0x02)
field("bool", "hello.bundling", "Bundling", 8, nil, 0x04)
field("uint64", "hello.boot", "Boot", base.HEX)
field("uint64", "hello.heard", "Heard", base.HEX)
field("uint32", "hello.challenge", "Challenge", base.HEX)
field("uint32", "hello.echo", "Echo", base.HEX)
field("uint16", "hello.mtu", "MTU")
field("uint32", "hello.contexts", "Digest of 6LoWPAN contexts", base.HEX)
field("uint32", "hello.rules", "Digest of SCHC rules", base.HEX)
field("uint8", "feedback.kind", "Kind", base.DEC, feedback_kinds)
field("uint16", "feedback.id", "Identifier")
field("bytes", "feedback.data", "Data")
field("uint16", "feedback.failed_in", "Sequence")
field("uint8", "probe.number", "Number")
field("uint32", "probe.time", "Sent at, in microseconds")
field("uint32", "probe.bytes", "Bytes sent")
field("uint32", "report.time", "Arrived at, in microseconds")
field("uint32", "report.bytes", "Bytes received")
field("bytes", "part", "Part of a bundle")
field("uint32", "records", "Records")
field("uint32", "group", "Check value of a group", base.HEX)
field("none", "record", "Record")
field("uint16", "record.length", "Length")
field("uint16", "record.envelope", "Envelope")
field("framenum", "record.defined_in", "Envelope defined in frame")
field("uint8", "record.coding", "Coding", base.DEC, codings)
field("uint16", "record.cid", "ROHC CID")
field("uint8", "record.method", "Payload coding", base.DEC, methods)
field("bool", "record.zeroed", "Checksum left out")
field("uint8", "record.cut", "Two zero bytes cut at")
field("bytes", "record.coded", "Data, as the payload coder wrote it")
field("bytes", "note", "Note of the payload coder")
field("none", "piggyback", "Feedback")
field("bytes", "record.carried", "Carried for the envelope")
field("bytes", "record.packet", "Packet")
field("bytes", "record.data", "Data, under an unknown envelope")
field("uint16", "envelope", "Definition of envelope")
field("bool", "envelope.padded", "Padded", 8, nil, 0x80)
field("uint8", "envelope.trailer", "Trailer length")
field("uint8", "envelope.field", "Field", base.DEC, field_kinds)
field("bytes", "envelope.template", "Template")
field("uint24", "trailer.sender", "Sender", base.HEX)
field("uint8", "trailer.lane", "Sending lane")
field("uint64", "trailer.stamp", "Stamp (ns since 1970)")
field("bytes", "trailer.tag", "Tag (not verified)")
proto.fields = registered

local malformed = ProtoExpert.new("hcappliance.malformed", "Malformed", expert.group.MALFORMED, expert.severity.ERROR)
local other_version = ProtoExpert.new("hcappliance.other_version", "Another format version", expert.group.UNDECODED, expert.severity.WARN)
local gap = ProtoExpert.new("hcappliance.gap", "Not the next in sequence", expert.group.SEQUENCE, expert.severity.WARN)
proto.experts = { malformed, other_version, gap }

-- Wireshark reads a capture in order once, and then frames at random. channels is the
-- state of that first pass, and frames keeps what each frame needs from earlier ones.
local channels, frames, nested
function proto.init()
	channels, frames, nested = {}, {}, false
end

local crc_table = {}
for octet = 0, 255 do
	local crc = octet
	for _ = 1, 8 do
		crc = bit.bxor(bit.rshift(crc, 1), bit.band(crc, 1) * 0x82f63b78)
	end
	crc_table[octet] = crc
end

local function frame_check(payload)
	local crc = bit.bnot(0)
	for i = 1, #payload do
		if i <= 6 or i > HEADER_LEN then
			crc = bit.bxor(bit.rshift(crc, 8), crc_table[bit.band(bit.bxor(crc, payload:byte(i)), 0xff)])
		end
	end
	return bit.band(bit.bnot(crc), 0xffff)
end

local function as_tvb(octets, name)
	return ByteArray.new(octets, true):tvb(name)
end

-- Envelopes

local empty_envelope = { fields = {}, template = "", carried = 0 }

-- Returns the envelope that a definition gives, or nil if it is bad.
local function read_definition(range, tree, frame_number)
	local d = range:raw()
	if #d < 2 or #d < 2 + 3 * (d:byte(1) % 0x80) then
		return nil
	end
	local start = 2 + 3 * (d:byte(1) % 0x80)
	local e = { fields = {}, template = d:sub(start + 1), padded = d:byte(1) >= 0x80, carried = d:byte(2), frame = frame_number }
	tree:add(f["envelope.padded"], range(0, 1))
	tree:add(f["envelope.trailer"], range(1, 1))
	for at = 2, start - 1, 3 do
		local kind, offset, length = d:byte(at + 1, at + 3)
		tree:add(f["envelope.field"], range(at, 3), kind):append_text((", %d bytes at %d"):format(length, offset))
		if not field_kinds[kind] or offset + length > #e.template or kind ~= CARRIED and length ~= 2
			or kind == IPV4_CHECKSUM and (offset < 10 or offset + 10 > #e.template) then
			return nil
		end
		e.fields[#e.fields + 1] = { kind, offset, length }
		e.carried = e.carried + (kind == CARRIED and length or 0)
	end
	if #e.template > 0 then
		tree:add(f["envelope.template"], range(start))
	end
	return e
end

local function word(octets, offset)
	return octets:byte(offset + 1) * 256 + octets:byte(offset + 2)
end

local function octets_of(value)
	return string.char(math.floor(value / 256) % 256, value % 256)
end

local function checksum(octets)
	local sum, padded = 0, octets .. "\0"
	for offset = 0, #octets - 1, 2 do
		sum = sum + word(padded, offset)
	end
	return 0xffff - ((sum - 1) % 0xffff + 1)
end

local function ipv4_checksum(headers, start)
	return checksum(headers:sub(start + 1, start + 20))
end

-- Returns the frame for a record that holds a raw packet.
local function restore(e, data)
	local headers, carried, packet = e.template, data:sub(1, e.carried), data:sub(e.carried + 1)
	for _, changing in ipairs(e.fields) do
		local kind, offset, length = changing[1], changing[2], changing[3]
		local value
		if kind == CARRIED then
			value, carried = carried:sub(1, length), carried:sub(length + 1)
		elseif kind == LENGTH then
			value = octets_of(word(headers, offset) + #packet)
		else
			value = octets_of(ipv4_checksum(headers, offset - 10))
		end
		headers = headers:sub(1, offset) .. value .. headers:sub(offset + length + 1)
	end
	local frame = headers .. packet .. carried
	return e.padded and frame .. ("\0"):rep(MIN_FRAME - #frame) or frame
end

-- Packets

-- Returns the IPv4 packet that a stripped one stands for, or nil if that is cut short.
local function unstrip(stripped)
	local first, at = stripped:byte(1) or 0, 2
	local function take(present, size, otherwise)
		if not present then
			return otherwise
		end
		at = at + size
		return stripped:sub(at - size, at - 1)
	end
	local function has(flag)
		return bit.band(first, flag) ~= 0
	end
	local transport = bit.band(first, 0x0c) / 4
	local id = take(has(0x10), 2, "\0\0")
	local flags = take(has(0x20), 2, has(0x40) and "\64\0" or "\0\0")
	local tos = take(has(0x80), 1, "\0")
	local ttl = take(not has(0x03), 1, ({ "\64", "\128", "\255" })[first % 4])
	local protocol = take(transport == 0, 1, transport == 3 and "\6" or "\17")
	local addresses = take(true, 8)
	local head = take(true, ({ [0] = 0, 4, 4, 16 })[transport])
	if at > #stripped + 1 then
		return nil
	end
	local segment = stripped:sub(at)
	if transport > 0 then
		local length = octets_of(#head + 4 + #segment)
		head, segment = transport == 3 and head or head .. length, transport == 3 and "\0\0" .. segment or segment
		local sum = checksum(addresses .. "\0" .. protocol .. length .. head .. "\0\0" .. segment)
		segment = head .. octets_of(transport == 2 and 0 or transport == 1 and sum == 0 and 0xffff or sum) .. segment
	end
	local start = "\69" .. tos .. octets_of(20 + #segment) .. id .. flags .. ttl .. protocol
	return start .. octets_of(checksum(start .. addresses)) .. addresses .. segment
end

-- Splits a ROHC packet into its CID and the same packet for CID 0 (RFC 3095 section 5.2).
local function cut_cid(coding, packet)
	local first, second, third = packet:byte(1, 3)
	if coding == ROHC_SMALL then
		if first > 0xe0 and first < 0xf0 then
			return first - 0xe0, packet:sub(2)
		end
		return 0, packet
	elseif second and second < 0x80 then
		return second, packet:sub(1, 1) .. packet:sub(3)
	elseif third then
		return second % 0x40 * 256 + third, packet:sub(1, 1) .. packet:sub(4)
	end
end

local function hand_over(dissector, octets, name, pinfo, tree)
	if proto.prefs.inner and dissector and #octets > 0 then
		nested = true
		pcall(dissector.call, dissector, as_tvb(octets, name), pinfo, tree) -- A bad packet spoils only its own record.
		nested = false
	end
end

-- Wireshark has one set of contexts, and each channel has its own. So it is given only what needs none.
local function dissect_packet(record, e, data, pinfo, tree)
	local coding, packet = record.coding, data:sub(e.carried + 1)
	if record.cut then
		packet = packet:sub(1, record.cut) .. "\0\0" .. packet:sub(record.cut + 1)
	end
	if coding == RAW or coding == STRIPPED then
		packet = coding == RAW and packet or coding == STRIPPED and unstrip(packet)
		if packet then
			hand_over(Dissector.get("eth_withoutfcs"), restore(e, data:sub(1, e.carried) .. packet), "Restored frame", pinfo, tree)
		end
	elseif (coding == ROHC or coding == ROHC_SMALL) and #packet > 0 then
		local cid, bare = record.cid, packet
		if not cid then
			cid, bare = cut_cid(coding, packet)
			if not cid then
				return
			end
			tree:add(f["record.cid"], cid):set_generated()
		end
		local first, profile = bare:byte(1, 2)
		if first == 0xfd and (profile == 1 or profile == 2) then -- an IR of the RTP or UDP profile
			hand_over(Dissector.get("rohc"), bare, "ROHC IR without its CID", pinfo, tree)
		end
	elseif coding == FULL_HEADER and packet:byte(1) == 0x45 and packet:byte(10) == 17 or coding == NON_TCP then
		local ppp_protocol = coding == NON_TCP and 0x65 or 0x61 -- RFC 3544
		hand_over(DissectorTable.get("ppp.protocol"):get_dissector(ppp_protocol), packet, codings[coding], pinfo, tree)
	end
end

-- Bundles

-- A reader walks a bundle's body. take fails once the body is used up.
local function new_reader(body, memory, channel)
	local r = { at = 0, envelope = 1, coding = ROHC, cid = 0, run = 0, records = 0, body = body, memory = memory, channel = channel }
	function r.take(n)
		if r.at + n <= body:len() then
			r.at = r.at + n
			return body(n > 0 and r.at - n or 0, n)
		end
	end
	function r.number(high, n)
		local low = r.take(n)
		return low and high * 256 ^ n + low:uint()
	end
	function r.ended(ahead)
		return r.at + ahead > body:len() or r.run == 0 and (r.peek(ahead) or 0) == 0
	end
	function r.peek(ahead)
		return r.at + ahead < body:len() and body(r.at + ahead, 1):uint() or nil
	end
	function r.varying()
		local first = r.number(0, 1)
		return first and first >= 0x80 and r.number(first - 0x80, 1) or first and first < 0x80 and first
	end
	return r
end

local function read_define(r, pinfo, tree)
	local start, id, length = r.at - 1, r.take(2), r.take(1)
	local definition = id and length and r.take(length:uint())
	if not definition then
		return false
	end
	r.envelope = id:uint()
	local item = tree:add(f["envelope"], r.body(start, r.at - start), r.envelope)
	local e = r.envelope > 0 and length:uint() > 0 and read_definition(definition, item, pinfo.number)
	if e and r.channel then
		r.channel.envelopes[r.envelope] = e
	end
	return e
end

-- Reads an item of format 1 that is not a record, and returns whether it is sound.
local function read_change(r, op, pinfo, tree)
	if op < 0xe0 then
		r.envelope = op - 0xc0
	elseif op < 0xf0 then
		r.coding = op - 0xe0
	elseif op <= 0xf8 then
		r.envelope = op < 0xf8 and r.number(op - 0xf0, 1) or r.number(0, 2)
	else
		return op == 0xf9 and read_define(r, pinfo, tree)
	end
	return r.envelope and r.coding < ROHC_V2
end

local function show_record(r, record, start, data, pinfo, item)
	r.records = r.records + 1
	if r.channel then
		r.memory.envelopes[r.records] = r.channel.envelopes[r.envelope]
	end
	local e = r.memory.envelopes[r.records]
	item:set_len(r.at - start)
	item:append_text((" %d: %s, envelope %d, %d bytes"):format(r.records, codings[record.coding], r.envelope, data:len()))
	item:add(f["record.envelope"], r.envelope):set_generated()
	item:add(f["record.coding"], record.coding):set_generated()
	item:add(f["record.length"], data:len()):set_generated()
	for _, name in ipairs({ "cid", "method", "zeroed", "cut" }) do
		if record[name] then
			item:add(f["record." .. name], record[name]):set_generated()
		end
	end
	if (record.method or 0) >= 2 then
		item:add(f["record.coded"], data)
		return
	elseif not e or e.carried > data:len() then
		item:add(f["record.data"], data)
		return
	end
	if e.frame then
		item:add(f["record.defined_in"], e.frame):set_generated()
	end
	if e.carried > 0 then
		item:add(f["record.carried"], data(0, e.carried))
	end
	if e.carried < data:len() then
		item:add(f["record.packet"], data(e.carried))
	end
	dissect_packet(record, e, data:len() > 0 and data:raw() or "", pinfo, item)
end

local function read_record_1(r, pinfo, tree)
	local start = r.at
	local item = tree:add(f["record"], r.body(start, 1))
	while not r.ended(0) do
		local op = r.take(1):uint()
		if op < 0xc0 then
			local length = op < 0x80 and op or r.number(op - 0x80, 1)
			local data = length and r.take(length)
			if data then
				show_record(r, { coding = r.coding }, start, data, pinfo, item)
			end
			return data
		elseif not read_change(r, op, pinfo, item) then
			return false
		end
	end
end

-- Reads an item of format 2 that is not a tag, and returns whether it is sound.
local function read_change_2(r, op, pinfo, tree)
	if op < 0x60 then
		r.envelope = op - 0x40
	elseif op > 0x60 and op <= 0x60 + ROHC_V2 then
		r.coding = op - 0x60
	elseif op == 0x6d or op >= 0x78 then
		r.envelope = op == 0x6d and r.number(0, 2) or op >= 0x78 and r.number(op - 0x78, 1)
	else
		return op == 0x6e and read_define(r, pinfo, tree)
	end
	return r.envelope
end

-- Returns what the last full tag and the selected coding say of a record.
local function describe(r)
	local form = r.tag % 16
	local record = { method = math.floor(r.tag / 16) % 4, coding = form == 15 and RAW or form == 14 and STRIPPED or r.coding }
	record.zeroed, record.cut = form >= 1 and form < 14 and 1 or nil, form >= 2 and form < 14 and form - 1 or nil
	record.cid = (record.coding == ROHC or record.coding == ROHC_V2) and r.cid or nil
	return record
end

-- Reads the tag of a record of format 2, and returns whether it is sound.
local function read_tag(r, op)
	if op >= 0x80 then
		r.tag = op
		if describe(r).cid then
			r.cid = r.varying()
		end
		r.length = op >= 0xc0 and r.body:len() - r.at or r.varying()
		return r.cid and r.length
	elseif op < 0x10 then
		r.run = op
		return r.tag
	end
	local bits = op < 0x30 and op - 0x10 or r.number(op - 0x30, 1)
	if r.tag and bits then
		r.cid, r.length = (r.cid + math.floor(bits / 8) - (op < 0x30 and 0 or 256)) % 0x10000, r.length + bits % 8 - 4
		return r.length >= 0
	end
end

local function read_record_2(r, pinfo, tree)
	local start, tagged = r.at, r.run > 0
	local item = tree:add(f["record"], r.body(math.min(start, r.body:len() - 1), 1))
	while not tagged do
		local op = not r.ended(0) and r.take(1):uint()
		tagged = op and (op < 0x40 or op >= 0x80)
		if not op or not (tagged and read_tag or read_change_2)(r, op, pinfo, item) then
			return false
		end
	end
	if r.run > 0 then
		r.run, r.cid = r.run - 1, (r.cid + 1) % 0x10000
	end
	local data = r.take(r.length)
	if data then
		show_record(r, describe(r), start, data, pinfo, item)
	end
	return data
end

local function dissect_items(body, tree)
	local r = new_reader(body)
	while not r.ended(0) do
		local kind, length = r.take(1), r.take(1)
		local data = length and r.take(length:uint())
		if not data then
			tree:add_proto_expert_info(malformed, "An item is cut short")
			break
		end
		local item = tree:add(f["feedback.kind"], kind)
		if kind:uint() == 8 and data:len() >= 9 or kind:uint() == 9 and data:len() >= 17 then
			item:add(f["probe.number"], data(0, 1))
			item:add(f["probe.time"], data(1, 4))
			item:add(f["probe.bytes"], data(5, 4))
			if kind:uint() == 9 then
				item:add(f["report.time"], data(9, 4))
				item:add(f["report.bytes"], data(13, 4))
			end
		elseif kind:uint() == 10 and data:len() >= 2 then
			item:add(f["feedback.failed_in"], data(0, 2))
		elseif kind:uint() > 4 then
			item:add(f["feedback.data"], data)
		else
			for at = 0, data:len() - 2, 2 do
				item:add(f["feedback.id"], data(at, 2))
			end
		end
	end
end

-- Reads the note and the feedback that may follow the first check value in format 2.
local function read_preamble(r, tree)
	local op = r.peek(0) or 0
	local note = op >= 0x70 and op < 0x78 and r.take(1) and r.take(op - 0x6f)
	if note then
		tree:add(f["note"], note)
	end
	local about = r.peek(0) == 0x6f and r.take(4)
	local items = about and r.take(about(3, 1):uint())
	if items then
		local item = tree:add(f["piggyback"], about)
		item:append_text((" for channel %d, generation %d"):format(about(1, 1):uint(), about(2, 1):uint()))
		dissect_items(items, item)
	end
end

local function dissect_groups(r, h, pinfo, tree)
	local read_record = h.format == 1 and read_record_1 or read_record_2
	while not r.ended(CHECK_LEN) do
		local group = tree:add(f["group"], r.take(CHECK_LEN))
		if h.format > 1 and r.records == 0 then
			read_preamble(r, tree)
		end
		for _ = 1, h.careful and 1 or GROUP_SIZE do
			if r.ended(0) then
				return
			elseif not read_record(r, pinfo, group) then
				group:add_proto_expert_info(malformed, "A bad or incomplete item")
				return
			end
		end
	end
end

-- Follows a frame's channel on the first pass. It returns the channel, and what to remember about the frame.
local function follow(h, body, pinfo)
	local name = ("%s %d %d"):format(tostring(pinfo.dl_src), h.lane, h.channel)
	local channel = channels[name]
	if not channel or channel.generation ~= h.generation then
		channel = { generation = h.generation, next = h.sequence, envelopes = { [0] = empty_envelope } }
		channels[name] = channel
	end
	local memory = { envelopes = {}, gap = h.sequence ~= channel.next }
	channel.next = (h.sequence + 1) % 0x10000
	if not h.continued then
		channel.parts = h.more and body:raw() or nil
	elseif channel.parts and not memory.gap and #channel.parts + body:len() <= MAX_BUNDLE then
		channel.parts = channel.parts .. body:raw()
		if not h.more then
			memory.joined, channel.parts = channel.parts, nil
		end
	else
		channel.parts = nil
	end
	return channel, memory
end

local function dissect_bundle(h, body, pinfo, tree)
	local channel
	if not frames[pinfo.number] then
		channel, frames[pinfo.number] = follow(h, body, pinfo)
	end
	local memory = frames[pinfo.number]
	local summary = ("lane %d, channel %d, generation %d, sequence %d"):format(h.lane, h.channel, h.generation, h.sequence)
	if memory.gap then
		tree:add_proto_expert_info(gap)
	end
	if h.more or h.continued then
		tree:add(f["part"], body)
		if not memory.joined then
			return "Part of a bundle, " .. summary
		end
		body = as_tvb(memory.joined, "Joined bundle")()
	end
	local r = new_reader(body, memory, channel)
	dissect_groups(r, h, pinfo, tree)
	tree:add(f["records"], r.records):set_generated()
	return ("Bundle of %d, %s"):format(r.records, summary)
end

-- Hellos and feedback

local hello_layout = {
	{ "oldest", 0, 1 }, { "newest", 0, 1 }, { "answer", 1, 1 }, { "leaving", 1, 1 }, { "bundling", 1, 1 },
	{ "boot", 2, 8 }, { "heard", 10, 8 }, { "challenge", 18, 4 }, { "echo", 22, 4 },
	{ "mtu", 26, 2 }, { "contexts", 28, 4 }, { "rules", 32, 4 },
}

local function dissect_hello(body, tree)
	if body:len() < HELLO_LEN then
		tree:add_proto_expert_info(malformed, "The hello is cut short")
		return "Hello"
	end
	for _, part in ipairs(hello_layout) do
		tree:add(f["hello." .. part[1]], body(part[2], part[3]))
	end
	return ("Hello from %s, which hears %s%s"):format(tostring(body(2, 8):bytes()), tostring(body(10, 8):bytes()),
		body(1, 1):bitfield(6) == 1 and " and is leaving" or "")
end

local function dissect_feedback(h, body, tree)
	dissect_items(body, tree)
	return ("Feedback for lane %d, channel %d, generation %d"):format(h.lane, h.channel, h.generation)
end

-- Frames

local function read_header(tvb, tree)
	local first = tvb(0, 1)
	local h = {
		format = first:bitfield(0, 3), type = first:bitfield(4, 4), careful = first:bitfield(5) == 1, continued = first:bitfield(6) == 1, more = first:bitfield(7) == 1,
		lane = tvb(1, 1):bitfield(4, 4), channel = tvb(2, 1):uint(), generation = tvb(3, 1):uint(), sequence = tvb(4, 2):uint(),
	}
	for _, name in ipairs(h.type >= BUNDLE and { "keyed", "type", "careful", "continued", "more" } or { "keyed", "type" }) do
		tree:add(f[name], first)
	end
	tree:add(f["lanes"], tvb(1, 1), tvb(1, 1):bitfield(0, 4) + 1)
	tree:add(f["lane"], tvb(1, 1))
	tree:add(f["channel"], tvb(2, 1))
	tree:add(f["generation"], tvb(3, 1))
	tree:add(f["sequence"], tvb(4, 2))
	tree:add(f["check"], tvb(6, 2))
	return h
end

local function dissect_trailer(trailer, tree)
	tree:add(f["trailer.sender"], trailer(0, 3))
	tree:add(f["trailer.lane"], trailer(3, 1))
	tree:add(f["trailer.stamp"], trailer(4, 8))
	tree:add(f["trailer.tag"], trailer(12, 12))
end

-- Returns the text for the Info column.
local function dissect_frame(tvb, pinfo, tree)
	if tvb:len() < MIN_PAYLOAD or tvb:len() < tvb:reported_len() then
		tree:add_proto_expert_info(malformed, "The frame is too short, or the capture cut it short")
		return "Cut short"
	end
	local keyed = tvb(0, 1):bitfield(3) == 1
	local length = tvb:len() - (keyed and TRAILER_LEN or 0)
	tree:add(f["version"], tvb(0, 1))
	if frame_check(tvb:raw(0, length)) ~= tvb(6, 2):uint() then
		tree:add_proto_expert_info(malformed, "The frame check is wrong: the frame is damaged, ends in an FCS, or is not hcappliance's")
		return "Wrong frame check"
	elseif tvb(0, 1):bitfield(0, 3) == 0 or tvb(0, 1):bitfield(0, 3) > NEWEST then
		tree:add_proto_expert_info(other_version)
		return "Another format version"
	end
	local h, body, summary = read_header(tvb, tree), tvb(HEADER_LEN, length - HEADER_LEN), "Unknown type"
	if h.type == HELLO then
		summary = dissect_hello(body, tree)
	elseif h.type == FEEDBACK then
		summary = dissect_feedback(h, body, tree)
	elseif h.type >= BUNDLE then
		summary = dissect_bundle(h, body, pinfo, tree)
	else
		tree:add_proto_expert_info(malformed, "Unknown type")
	end
	if keyed then
		dissect_trailer(tvb(length), tree)
	end
	return summary
end

function proto.dissector(tvb, pinfo, root)
	if nested then -- A LAN frame with the link's EtherType is data.
		return 0
	end
	local source, destination = pinfo.src, pinfo.dst
	local summary = dissect_frame(tvb, pinfo, root:add(proto, tvb()))
	pinfo.src, pinfo.dst = source, destination
	pinfo.cols.protocol = "hcappliance"
	pinfo.cols.info:clear_fence()
	pinfo.cols.info = summary
	return tvb:len()
end

local ethertypes, ethertype = DissectorTable.get("ethertype"), DEFAULT_ETHERTYPE
ethertypes:add(ethertype, proto)

function proto.prefs_changed()
	ethertypes:remove(ethertype, proto)
	ethertype = tonumber(proto.prefs.ethertype) or DEFAULT_ETHERTYPE
	ethertypes:add(ethertype, proto)
end
