"""A real Unbound that answers from its own data and can send no query anywhere."""

NAME = "www.example.test"
ADDRESS = "192.0.2.1"
ADDRESS6 = "2001:db8::1"
BIG_NAME = "big.example.test"
BIG_TEXTS = [f"{number:03d}" + "x" * 247 for number in range(195)]  # a little over 50 kB

RECORDS = [
    ". SOA ns.example.test. admin.example.test. 1 3600 600 86400 60",
    ". NS ns.example.test.",
    "ns.example.test. A 192.0.2.53",
    f"{NAME}. A {ADDRESS}",
    f"{NAME}. AAAA {ADDRESS6}",
    f'{NAME}. TXT "hello"',
    "example.test. MX 10 mail.example.test.",
    *(f'{BIG_NAME}. TXT "{text}"' for text in BIG_TEXTS),
]

CONFIG = """
server:
    interface: 127.0.0.1@{port}
    directory: "{folder}"
    username: ""
    chroot: ""
    pidfile: ""
    use-syslog: no
    so-reuseport: no
    incoming-num-tcp: 100
    module-config: "iterator"
    do-not-query-address: 0.0.0.0/0
    do-not-query-address: ::/0
    local-zone: "." static
    local-zone: "test." nodefault
"""


def start(lab, records=(), settings=()):
    """Every name that is not in RECORDS or `records` is NXDOMAIN."""
    folder, port = lab.folder("unbound"), lab.free_port()
    data = "".join(f"    local-data: '{record}'\n" for record in [*RECORDS, *records])
    data += "".join(f"    {line}\n" for line in settings)
    (folder / "unbound.conf").write_text(CONFIG.format(port=port, folder=folder) + data)
    process = lab.spawn(["unbound", "-d", "-c", folder / "unbound.conf"])
    process.wait_for_log("start of service")
    process.port = port
    process.address = f"127.0.0.1:{port}"
    return process
