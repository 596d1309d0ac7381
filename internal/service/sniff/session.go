package sniff

import (
	"context"
	"encoding/gob"
	"fmt"
	"io"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/hcappliance/hcappliance/internal/packet/tap"
	"github.com/hcappliance/hcappliance/internal/service/control"
)

// Session is a capture that the appliance has started.
type Session struct {
	request Request
	reply   *control.Reply
	stream  *gob.Decoder
	opening opening
	started time.Time
}

// Summary is how a capture went.
type Summary struct {
	// Lost counts the frames that were selected, but came faster than they were written.
	Frames, Lost uint64
	// Cut says that the appliance stopped before the capture was to end.
	Cut bool
}

// Start starts a capture in the appliance at a socket. The caller must close the session.
func Start(ctx context.Context, socket string, r Request) (*Session, error) {
	if err := r.Check(); err != nil {
		return nil, err
	}
	reply, err := control.Call(ctx, socket, commandName, r)
	if err != nil {
		return nil, err
	}
	s := &Session{request: r, reply: reply, stream: gob.NewDecoder(reply), started: time.Now()}
	if err := s.stream.Decode(&s.opening); err != nil {
		reply.Close()
		return nil, fmt.Errorf("the appliance at %s did not start the capture (%w): check that it is still running", socket, err)
	}
	return s, nil
}

// Close ends the capture at once.
func (s *Session) Close() { s.reply.Close() }

// Save writes pcapng until the capture or ctx ends. Unless w fails, what it has written is a whole file.
func (s *Session) Save(ctx context.Context, w io.Writer) (summary Summary, err error) {
	defer context.AfterFunc(ctx, s.reply.Stop)()
	f, err := s.newFile(w)
	if err != nil {
		return summary, err
	}
	for last := false; !last; {
		// A program that reads from a pipe is to see each frame at once.
		if err := f.Flush(); err != nil {
			return summary, err
		}
		var b batch
		if s.stream.Decode(&b) != nil {
			summary.Cut = true
			break
		}
		if err := f.write(b.Frames); err != nil {
			return summary, err
		}
		summary.Frames += uint64(len(b.Frames))
		summary.Lost += b.Lost
		last = b.Last
	}
	// Both ports share the room, so a loss is known only for the two together. It is put down to the first.
	now := time.Now()
	err = f.WriteInterfaceStats(0, pcapgo.NgInterfaceStatistics{
		LastUpdate: now, StartTime: s.started, EndTime: now, PacketsReceived: pcapgo.NgNoValue64, PacketsDropped: summary.Lost,
	})
	if err != nil {
		return summary, err
	}
	return summary, f.Flush()
}

// file is pcapng with an interface for each port that is selected.
type file struct {
	*pcapgo.NgWriter
	interfaces map[tap.Port]int
}

func (s *Session) newFile(w io.Writer) (f file, err error) {
	f.interfaces = map[tap.Port]int{}
	options := pcapgo.NgWriterOptions{SectionInfo: pcapgo.NgSectionInfo{Application: "hcappliance " + s.opening.Version}}
	for _, port := range [...]tap.Port{tap.LAN, tap.WAN} {
		switch {
		case !s.request.Ports[port]:
		case f.NgWriter == nil:
			f.NgWriter, err = pcapgo.NewNgWriterInterface(w, s.describe(port), options)
		default:
			f.interfaces[port], err = f.AddInterface(s.describe(port))
		}
		if err != nil {
			return f, err
		}
	}
	return f, nil
}

func (s *Session) describe(port tap.Port) pcapgo.NgInterface {
	i := pcapgo.NgInterface{
		Name: s.opening.Ports[port], Description: [...]string{tap.LAN: "LAN", tap.WAN: "WAN"}[port],
		LinkType: layers.LinkTypeEthernet, SnapLength: uint32(s.request.SnapLength),
	}
	if port == tap.WAN && i.Name == "" {
		i.Name = "udp"
		i.Comment = "These are a socket's datagrams. Their Ethernet, IP and UDP headers are made up from its addresses."
	}
	return i
}

func (f file) write(frames []tap.Frame) error {
	for _, frame := range frames {
		flags := pcapgo.NgEpbFlags{Direction: pcapgo.NgEpbFlagDirectionInbound}
		if frame.Direction == tap.Out {
			flags.Direction = pcapgo.NgEpbFlagDirectionOutbound
		}
		info := gopacket.CaptureInfo{
			Timestamp: time.Unix(0, frame.Time), InterfaceIndex: f.interfaces[frame.Port], Length: frame.Length, CaptureLength: len(frame.Data),
		}
		if err := f.WritePacketWithOptions(info, frame.Data, pcapgo.NgPacketOptions{Flags: &flags}); err != nil {
			return err
		}
	}
	return nil
}
