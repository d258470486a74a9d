// The firmware's link server on a 32-bit MicroPython, behind a TCP port on loopback.
// Usage: node board32.mjs PACKAGE_FOLDER FIRMWARE_FOLDER. It prints the port.
import { readdirSync, readFileSync } from "node:fs";
import { createServer } from "node:net";
import { dirname, join } from "node:path";
import { pathToFileURL } from "node:url";

const [packageFolder, firmwareFolder] = process.argv.slice(2);
const { loadMicroPython } = await import(pathToFileURL(join(packageFolder, "micropython.mjs")));
const python = await loadMicroPython();

for (const name of readdirSync(firmwareFolder, { recursive: true })) {
  if (name.endsWith(".py")) {
    python.FS.mkdirTree(dirname(`/lib/${name}`));
    python.FS.writeFile(`/lib/${name}`, readFileSync(join(firmwareFolder, name)));
  }
}

python.runPython(`
import os, random, sys
from safnode.link.server import Server

assert sys.maxsize == 2**31 - 1
os.urandom = lambda count: bytes([random.getrandbits(8) for _ in range(count)])

class Wire:
    def read(self, timeout_ms):
        return self.received

    def write(self, line):
        self.sent += line

wire = Wire()
server = Server(wire)

def exchange(text):
    wire.received, wire.sent = text.encode(), b""
    server.poll()
    return wire.sent.decode()
`);

const exchange = python.globals.get("exchange");
const server = createServer({ noDelay: true }, (socket) => {
  socket.on("data", (data) => socket.write(exchange(data.toString())));
  socket.on("error", () => socket.destroy());
});
server.listen(0, "127.0.0.1", () => console.log(server.address().port));
