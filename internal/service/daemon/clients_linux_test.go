package daemon

import (
	"bufio"
	"errors"
	"io"
	"net"
	"net/http"
	"os"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/internal/service/config"
)

func TestClientsThatHoldOnLockNobodyOut(t *testing.T) {
	const whole = "GET /healthz HTTP/1.1\r\nHost: box\r\n\r\n"
	for name, request := range map[string]string{
		"idle after a request": whole,
		"silent":               "",
		"half a header":        "GET /healthz HTTP/1.1\r\n",
		"a body that is owed":  "GET /healthz HTTP/1.1\r\nHost: box\r\nContent-Length: 9\r\n\r\n",
	} {
		t.Run(name, func(t *testing.T) {
			d := newDaemon(Options{Log: io.Discard}, &config.Appliance{})
			d.appliance = &portless{}
			l, err := listen(&config.Appliance{MetricsAddr: "127.0.0.1:0"})
			if err != nil {
				t.Fatal(err)
			}
			defer d.serve(l)()

			// The server's own timeouts would make room in the end, so everything must happen before them.
			deadline := time.Now().Add(readTimeout - time.Second)
			send := func(request string) net.Conn {
				conn, err := net.Dial("tcp", l.metricsAddr())
				if err != nil {
					t.Fatal(err)
				}
				t.Cleanup(func() { conn.Close() })
				_ = conn.SetDeadline(deadline)
				_, _ = io.WriteString(conn, request) // The read that follows tells.
				return conn
			}
			ask := func() net.Conn {
				conn := send(whole)
				response, err := http.ReadResponse(bufio.NewReader(conn), nil)
				if err != nil || response.StatusCode != http.StatusOK {
					t.Fatalf("got %v, %v", response, err)
				}
				return conn
			}
			var held []net.Conn
			for range 2 * maxClients {
				if request == whole {
					held = append(held, ask())
				} else {
					held = append(held, send(request))
				}
			}
			ask()
			if _, err := io.Copy(io.Discard, held[0]); errors.Is(err, os.ErrDeadlineExceeded) {
				t.Error("the oldest connection is still open, so their number has no bound")
			}
		})
	}
}
