"""A standalone cluster whose machines are network namespaces, joined by a bridge and to nothing else."""

import contextlib
import subprocess
import uuid

from tests.cluster.servers import daemon_command, run, server, settings, submit_command

HUB = "10.77.0.1"  # the master's and the driver's address
WORKERS = ["10.77.0.11", "10.77.0.12", "10.77.0.13"]
_PORT = 7077


def _ip(*words):
    subprocess.run(["ip", *words], check=True, capture_output=True)


@contextlib.contextmanager
def _network():
    """Gives the name of each address's namespace."""
    names = {address: f"graphgen-{uuid.uuid4().hex[:8]}" for address in (HUB, *WORKERS)}
    hub = names[HUB]
    with contextlib.ExitStack() as stack:
        for name in names.values():
            _ip("netns", "add", name)
            stack.callback(_ip, "netns", "delete", name)
            _ip("-n", name, "link", "set", "lo", "up")
        _ip("-n", hub, "link", "add", "eth0", "type", "bridge")
        for number, address in enumerate(WORKERS):
            port = f"port{number}"
            _ip(
                "-n",
                hub,
                "link",
                "add",
                port,
                "type",
                "veth",
                "peer",
                "name",
                "eth0",
                "netns",
                names[address],
            )
            _ip("-n", hub, "link", "set", port, "master", "eth0", "up")
        for address, name in names.items():
            _ip("-n", name, "address", "add", f"{address}/24", "dev", "eth0")
            _ip("-n", name, "link", "set", "eth0", "up")
        yield names


@contextlib.contextmanager
def separate_machines(folder):
    """A master and three one-core workers, each with its own address and temporary folder. Gives `submit`."""
    master = f"spark://{HUB}:{_PORT}"
    with _network() as names, contextlib.ExitStack() as stack:

        def inside(address):
            return ["ip", "netns", "exec", names[address]]

        def start(kind, address, sign, *arguments):
            command = [*inside(address), *daemon_command(kind, address, _PORT, *arguments)]
            own = {"is_ready": lambda log: sign in log, "SPARK_LOCAL_HOSTNAME": address}
            stack.enter_context(server(command, folder / address, _PORT, address, **own))

        def submit(*arguments):
            given = {"spark.driver.host": HUB, "spark.driver.bindAddress": HUB, "spark.cores.max": 3}
            command = [*inside(HUB), *submit_command("--master", master, *settings(given), *arguments)]
            return run(command, folder, SPARK_LOCAL_IP=HUB, SPARK_LOCAL_HOSTNAME=HUB)

        start("master.Master", HUB, "ALIVE")
        for address in WORKERS:
            sizes = ["--cores", 1, "--memory", "1g", "--work-dir", folder / address / "work"]
            start("worker.Worker", address, "Successfully registered", *sizes, master)
        yield submit
