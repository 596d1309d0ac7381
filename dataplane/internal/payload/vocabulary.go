package payload

// vocabulary is text that any record may match, so that the first messages of a protocol gain before
// there is history. It holds only keywords and identifiers that the protocols' standards define,
// and nothing from any capture. It is part of the format: a change here breaks older peers.
const vocabulary = "" +
	// HTTP
	"GET / HTTP/1.1\r\nHost: www.POST /HTTP/1.0 200 OK\r\nHTTP/1.1 200 OK\r\nDate: Mon, Tue, Wed, Thu, Fri, Sat, Sun, " +
	" Jan 20 Feb 20 Mar 20 Apr 20 May 20 Jun 20 Jul 20 Aug 20 Sep 20 Oct 20 Nov 20 Dec 20 00:00:00 GMT\r\nServer: " +
	"HTTP/1.1 304 Not Modified\r\n301 Moved Permanently\r\n302 Found\r\n404 Not Found\r\n204 No Content\r\n" +
	"206 Partial Content\r\nContent-Range: bytes \r\nRange: bytes=\r\nUser-Agent: Mozilla/5.0 (" +
	"\r\nAccept: text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8\r\nAccept: */*\r\n" +
	"Accept-Language: en-US,en;q=0.5\r\nAccept-Encoding: gzip, deflate, br\r\nAccept-Charset: ISO-8859-1,utf-8" +
	"\r\nConnection: keep-alive\r\nConnection: Keep-Alive\r\nKeep-Alive: timeout=, max=\r\nConnection: close\r\n\r\n" +
	"Referer: http://www.\r\nLocation: https://\r\nOrigin: \r\nCookie: \r\nSet-Cookie: ; path=/; domain=; expires=" +
	"; Secure; HttpOnly GMT\r\nIf-Modified-Since: \r\nIf-None-Match: \" GMT\r\nLast-Modified: GMT\r\nETag: \"" +
	"\"\r\nAccept-Ranges: bytes\r\nContent-Length: 0\r\n\r\n GMT\r\nExpires: \r\nAge: \r\nPragma: no-cache\r\n" +
	"Cache-Control: max-age=0, public, private, no-cache, no-store, must-revalidate\r\nVary: Accept-Encoding\r\n" +
	"Content-Encoding: gzip\r\nTransfer-Encoding: chunked\r\nContent-Type: text/html; charset=UTF-8\r\n" +
	"Content-Type: text/plain; charset=utf-8\r\nContent-Type: application/json\r\nContent-Type: image/png" +
	"image/jpegimage/giftext/cssapplication/javascriptapplication/octet-streamapplication/x-www-form-urlencoded" +
	"\r\nAccess-Control-Allow-Origin: *\r\nStrict-Transport-Security: \r\nUpgrade: websocket\r\n" +
	"M-SEARCH * HTTP/1.1\r\nHOST: 239.255.255.250:1900\r\nMAN: \"ssdp:discover\"\r\nMX: \r\nST: urn:schemas-upnp-org:device:" +
	// SIP and SDP
	"INVITE sip:REGISTER sip:OPTIONS sip:BYE sip:ACK sip:5060 SIP/2.0\r\nVia: SIP/2.0/UDP :5060;branch=z9hG4bK" +
	"SIP/2.0 100 Trying\r\nSIP/2.0 180 Ringing\r\nSIP/2.0 183 Session Progress\r\nSIP/2.0 401 Unauthorized\r\n" +
	"SIP/2.0 200 OK\r\nVia: SIP/2.0/TCP ;rport;received=\r\nMax-Forwards: 70\r\nFrom: \" <sip:>;tag=\r\nTo: <sip:" +
	">\r\nCall-ID: \r\nCSeq: 1 INVITE\r\nContact: <sip:;transport=udp>;user=phone\r\nRecord-Route: <sip:;lr>\r\n" +
	"Allow: INVITE, ACK, CANCEL, OPTIONS, BYE, REFER, SUBSCRIBE, NOTIFY, INFO, PRACK, UPDATE, MESSAGE\r\n" +
	"Supported: replaces, timer, 100rel\r\nSession-Expires: \r\nP-Asserted-Identity: \r\nWWW-Authenticate: Digest realm=\"" +
	"\r\nAuthorization: Digest username=\"\", nonce=\"\", uri=\"sip:\", response=\"\", algorithm=MD5, qop=auth" +
	"\r\nContent-Type: application/sdp\r\nContent-Length: \r\n\r\nv=0\r\no=- IN IP4 \r\ns=-\r\nc=IN IP4 192.168." +
	"\r\nt=0 0\r\nm=audio RTP/AVP 0 8 101\r\na=rtpmap:0 PCMU/8000\r\na=rtpmap:8 PCMA/8000\r\na=rtpmap:9 G722/8000" +
	"\r\na=rtpmap:18 G729/8000\r\na=rtpmap:101 telephone-event/8000\r\na=fmtp:101 0-15\r\na=ptime:20\r\na=sendrecv\r\n" +
	// Mail
	"EHLO ESMTP\r\n250-STARTTLS\r\nMAIL FROM:<>\r\nRCPT TO:<\r\nReceived: from \r\nSubject: \r\nMessage-ID: <" +
	"\r\nMIME-Version: 1.0\r\nContent-Type: multipart/alternative; boundary=\"\r\nContent-Disposition: attachment; filename=\"" +
	"\r\nContent-Transfer-Encoding: base64quoted-printable" +
	// XML, HTML, CSS and JavaScript
	"<?xml version=\"1.0\" encoding=\"UTF-8\"?> xmlns=\"http://www.w3.org/<!DOCTYPE html><html lang=\"en\"><head><title>" +
	"</title><meta name=\"\" content=\"<link rel=\"stylesheet\" type=\"text/css\" href=\"<script type=\"text/javascript\" src=\"" +
	"\"></script></head><body><div class=\"\"><div id=\"</div><span class=\"</span><li><a href=\"http://</a></li></ul>" +
	"<img src=\"\" alt=\"\" width=\"\" height=\"\" style=\"\" title=\"\" value=\"\" /><input </td></tr></table></body></html>" +
	"background-color: #font-family: font-size: font-weight: bold;text-align: center;text-decoration: none;display: block;" +
	"position: absolute;relative;margin-top: padding-left: border-bottom: 1px solid right: line-height: transparent" +
	"function() {return this.var document.getElementById(window.prototype.length; typeof undefined false, true, null} else if (" +
	// TLS: the start of each hello, the mandatory cipher suites, and extensions
	"\x16\x03\x01\x02\x00\x01\x00\x01\xfc\x03\x03\x14\x03\x03\x00\x01\x01\x16\x03\x03\x00\x04\x0e\x00\x00\x00\x17\x03\x03\x00" +
	"\x13\x01\x13\x02\x13\x03\xc0\x2b\xc0\x2f\xc0\x2c\xc0\x30\xcc\xa9\xcc\xa8\xc0\x13\xc0\x14\x00\x9c\x00\x9d\x00\x2f\x00\x35" +
	"\x00\x17\x00\x00\xff\x01\x00\x01\x00\x00\x0a\x00\x08\x00\x06\x00\x1d\x00\x17\x00\x18\x00\x0b\x00\x02\x01\x00\x00\x23\x00\x00" +
	"\x00\x10\x00\x0e\x00\x0c\x02h2\x08http/1.1\x00\x05\x00\x05\x01\x00\x00\x00\x00\x00\x0d\x00" +
	"\x04\x03\x05\x03\x06\x03\x08\x04\x08\x05\x08\x06\x04\x01\x05\x01\x06\x01\x02\x01\x00\x12\x00\x00" +
	"\x00\x33\x00\x26\x00\x24\x00\x1d\x00\x20\x00\x2d\x00\x02\x01\x01\x00\x2b\x00\x02\x03\x04\x00\x2b\x00\x05\x04\x03\x04\x03\x03" +
	// X.509: algorithms, names and extensions, in DER
	"\xa0\x03\x02\x01\x02\x02\x10\x30\x0d\x06\x09\x2a\x86\x48\x86\xf7\x0d\x01\x01\x0b\x05\x00\x03\x82\x01\x01\x00" +
	"\x30\x82\x01\x22\x30\x0d\x06\x09\x2a\x86\x48\x86\xf7\x0d\x01\x01\x01\x05\x00\x03\x82\x01\x0f\x00\x30\x82\x01\x0a\x02\x82\x01\x01\x00" +
	"\x30\x59\x30\x13\x06\x07\x2a\x86\x48\xce\x3d\x02\x01\x06\x08\x2a\x86\x48\xce\x3d\x03\x01\x07\x03\x42\x00\x04" +
	"\x30\x0a\x06\x08\x2a\x86\x48\xce\x3d\x04\x03\x02\x02\x03\x01\x00\x01\xa3\x82\x30\x1e\x17\x0d000000Z\x17\x0d235959Z\x30" +
	"\x31\x0b\x30\x09\x06\x03\x55\x04\x06\x13\x02US\x31\x13\x30\x11\x06\x03\x55\x04\x08\x13\x06\x03\x55\x04\x07\x13" +
	"\x06\x03\x55\x04\x0a\x13\x06\x03\x55\x04\x0b\x13\x06\x03\x55\x04\x03\x13\x06\x03\x55\x04\x03\x0c Certification Authority Root CA" +
	"\x30\x0e\x06\x03\x55\x1d\x0f\x01\x01\xff\x04\x04\x03\x02\x05\xa0\x30\x0c\x06\x03\x55\x1d\x13\x01\x01\xff\x04\x02\x30\x00" +
	"\x30\x12\x06\x03\x55\x1d\x13\x01\x01\xff\x04\x08\x30\x06\x01\x01\xff\x02\x01\x00\x30\x1d\x06\x03\x55\x1d\x0e\x04\x16\x04\x14" +
	"\x30\x1f\x06\x03\x55\x1d\x23\x04\x18\x30\x16\x80\x14\x06\x03\x55\x1d\x11\x04\x06\x03\x55\x1d\x1f\x04\x06\x03\x55\x1d\x20\x04" +
	"\x30\x1d\x06\x03\x55\x1d\x25\x04\x16\x30\x14\x06\x08\x2b\x06\x01\x05\x05\x07\x03\x01\x06\x08\x2b\x06\x01\x05\x05\x07\x03\x02" +
	"\x06\x08\x2b\x06\x01\x05\x05\x07\x01\x01\x04\x06\x08\x2b\x06\x01\x05\x05\x07\x30\x01\x86http://ocsp." +
	"\x06\x08\x2b\x06\x01\x05\x05\x07\x30\x02\x86http://crl.crt\x06\x08\x2b\x06\x01\x05\x05\x07\x02\x01\x16https://www." +
	"\x30\x08\x06\x06\x67\x81\x0c\x01\x02\x06\x0a\x2b\x06\x01\x04\x01\xd6\x79\x02\x04\x02\x04\x82" +
	// SSH
	"SSH-2.0-curve25519-sha256,ecdh-sha2-nistp256,ecdh-sha2-nistp384,diffie-hellman-group-exchange-sha256," +
	"diffie-hellman-group14-sha1,ssh-ed25519,ecdsa-sha2-nistp256,rsa-sha2-512,ssh-rsa,chacha20-poly1305," +
	"aes128-ctr,aes192-ctr,aes256-ctr,aes128-cbc,hmac-sha2-256,hmac-sha2-512,hmac-sha1,none,zlib" +
	// DNS, DHCP, STUN and SNMP
	"\x01\x00\x00\x01\x00\x00\x00\x00\x00\x00\x03www\x81\x80\x00\x01\x00\x01\x00\x00\x00\x00\x03com\x00\x00\x01\x00\x01" +
	"\xc0\x0c\x00\x01\x00\x01\x00\x00\x03net\x00\x00\x1c\x00\x01\xc0\x0c\x00\x05\x00\x01\x00\x00\x03org\x00\x07in-addr\x04arpa\x00\x00\x0c\x00\x01" +
	"\x04_tcp\x05local\x00\x04_udp\x00\x00\x29\x10\x00\x00\x00\x00\x00\x00\x00\x63\x82\x53\x63\x35\x01\x21\x12\xa4\x42" +
	"\x02\x01\x01\x04\x06public\x02\x01\x00\x02\x01\x00\x30\x2b\x06\x01\x02\x01\x2b\x06\x01\x04\x01"
