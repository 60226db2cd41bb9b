"""Ranks that share no memory, as on several machines."""

import os
import socket
import subprocess
import sys
import textwrap

import pytest

from gaptooth.engine import links
from support import EXAMPLES, HEAT_C, command, write

SETTING = """
import os, signal, socket, sys, threading, time, warnings
import numpy as np, pytest, gaptooth as gt
from gaptooth.engine import far_post, hosts, links, post
from gaptooth_adapters import Compiled
from mpi4py import MPI

world, relays, sockets = MPI.COMM_WORLD, [], []
warnings.simplefilter("error", gt.GaptoothWarning)
relay, connect = hosts.Worker._carry_halos, far_post.connect
hosts.Worker._carry_halos = lambda worker: relays.append(relay(worker))

def connect_narrowly(*arguments):
    made = connect(*arguments)
    for each in made.values():
        each.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4096)
        sockets.append(each)
    return made

def move_away():
    post.SHARED_FOLDER, post._opened = post.Path("nowhere"), lambda path: None

def rod(count=16, ratio=0.1, **options):
    code = Compiled("heat.c", "heat(t, x0, n, u, dx, dt, left, right)", timing="before")
    teeth = gt.Teeth((0, 2 * np.pi), count, 7, ratio=ratio)
    return gt.Coupler(code, teeth, 0.25 * teeth.dx**2, **options)

def shared(coupler, **given):
    given |= {"output": "out.nc", "overwrite": True, "communicator": world}
    return gt.run(coupler, "sin(x)", check=False, **given)["u"]

def alone(coupler, **given):
    return gt.run(coupler, "sin(x)", check=False, **given)["u"]

far_post.connect = connect_narrowly
"""


# Two hosts on one wire, which also have an address in common, as bridges for containers do.
NETWORK = """set -e
mount -t tmpfs none /run
ip netns add 10.77.0.1; ip netns add 10.77.0.2
ip link add wire netns 10.77.0.1 type veth peer name wire netns 10.77.0.2
for host in 10.77.0.1 10.77.0.2; do
    ip -n $host link add spare type veth peer name other
    ip -n $host address add $host/24 dev wire; ip -n $host address add 10.78.0.1/24 dev spare
    for device in lo wire spare other; do ip -n $host link set $device up; done
done
exec ip netns exec 10.77.0.1 "$@"
"""
LOG_IN = """#!/bin/sh
host=$1; shift
exec ip netns exec $host unshare -mu sh -c "hostname far; mount -t tmpfs none /dev/shm; $*"
"""


def launch(folder, ranks, script, hook="", mpi="mpich", on_two_hosts=False):
    code = HEAT_C.replace("heat(", "heat(double t, double x, ").replace("/* hook */", hook)
    headers = "".join(f"#include <{x}.h>\n" for x in ("fcntl", "stdlib", "sys/syscall", "unistd"))
    write(folder / "heat.c", headers + code)
    write(folder / "ranks.py", SETTING + textwrap.dedent(script))
    launcher, environment = command(ranks=ranks)[:-3], os.environ.copy()
    if mpi == "openmpi":
        launcher = ["mpiexec.openmpi", "--oversubscribe", "--allow-run-as-root", "-n", str(ranks)]
        environment |= {"MPI4PY_LIBMPI": "libmpi.so.40", "OMPI_MCA_btl": "self,vader"}
    if on_two_hosts:
        write(folder / "log_in", LOG_IN).chmod(0o700)
        launcher = ["unshare", "-rnm", "sh", "-c", NETWORK, "sh", *launcher]
        launcher += ["-H", "10.77.0.1:2,10.77.0.2:2", "--mca", "plm_rsh_agent", folder / "log_in"]
        environment |= {f"OMPI_MCA_{part}_tcp_if_include": "wire" for part in ("btl", "oob")}
        environment["OMPI_MCA_btl"] += ",tcp"
    words = [*launcher, sys.executable, "-m", "mpi4py", "ranks.py"]
    subprocess.run(words, cwd=folder, env=environment, check=True, timeout=120)


@pytest.mark.slow
@pytest.mark.parametrize(
    "mpi", ["mpich", pytest.param("openmpi", marks=pytest.mark.needs("mpiexec.openmpi"))]
)
def test_halos_reach_other_machines_and_are_relayed_only_for_want_of_a_link(tmp_path, mpi):
    script = f"""
        assert {mpi == "openmpi"} == ("Open" in MPI.get_vendor()[0])
        path = {str(EXAMPLES / "nonlinear_diffusion_2d/case.toml")!r}
        expected = gt.load_case(path, {{"steps": 30}}).run(check=False)["u"]

        def agrees(isolated):
            case = gt.load_case(path, {{"steps": 30, "simulator.isolated": isolated}})
            result = case.run("out.nc", overwrite=True, communicator=world, check=False)
            return np.array_equal(result["u"], expected)

        if world.rank >= 2:
            move_away()
        assert agrees(False) and not sockets
        assert agrees(True) and not relays
        assert len(sockets) == [1, 1, 2, 2][world.rank]

        links._PATIENCE = 0.5
        if world.rank == 2:  # so rank 0 cannot call it, though it can still call rank 3
            links.Meeting.listen = lambda meeting: 0
        with pytest.warns(gt.GaptoothWarning, match="ranks 0 and 2 cannot reach each other"):
            assert agrees(True)
        assert bool(relays) == (world.rank in (0, 2))
    """
    launch(tmp_path, 4, script, mpi=mpi)


@pytest.mark.slow
@pytest.mark.needs("mpiexec.openmpi")
@pytest.mark.needs("ip")
def test_workers_find_each_other_across_a_network_and_notice_when_it_falls_silent(tmp_path):
    if subprocess.run(["unshare", "-rnm", "true"], check=False).returncode:
        pytest.skip("network namespaces are not allowed")
    script = """
        assert np.array_equal(shared(rod(), steps=50), alone(rod(), steps=50)) and not relays
        assert len(sockets) == 1 and ("far" == socket.gethostname()) == (world.rank >= 2)

        # Rank 3 dawdles, so that rank 0 has had its own parcel acknowledged, and only waits.
        def drop_packets():
            open("/proc/sys/net/ipv4/tcp_retries2", "w").write("2")
            port = sockets[-1].getsockname()[1]
            assert os.system(f"ip rule add ipproto tcp sport {port} blackhole") == 0

        def observer(now):
            if 0 < now.t < 1 and world.rank == 3:
                threading.Timer(1.5, drop_packets).start()

        links._QUIET, links._PROBES = 1, 2
        with pytest.raises(gt.RunError, match="connection between ranks .* broke"):
            shared(rod(), until=1, snapshots=3, observers=[observer])
    """
    hook = "if (t > 0.502 && t < 0.502 + dt && x > 5.8) sleep(3);"
    launch(tmp_path, 4, script, hook, "openmpi", on_two_hosts=True)


@pytest.mark.slow
def test_links_of_every_shape_give_the_serial_result(tmp_path):
    """Near a wall, a stencil may need a rank that needs nothing in return."""
    script = """
        from gaptooth_adapters import Reference

        move_away()
        warnings.simplefilter("ignore", gt.GaptoothWarning)
        random = np.random.default_rng(0)
        for trial in range(24):
            axes, order = 1 + trial % 3, 2 * int(random.integers(1, 5))
            counts = (order + random.integers(2, 8, axes)).tolist()
            walls = {"left": gt.Wall(value=0), "right": gt.Wall(slope=1)} if trial % 4 else None
            teeth = gt.Teeth([(0, 6)] * axes, counts, 5, dx=0.02, walls=walls)
            code = Reference("diffusion")
            code.isolated = True
            coupler = gt.Coupler(code, teeth, 4e-5, order)
            assert np.array_equal(shared(coupler, steps=9), alone(coupler, steps=9)), trial
        assert len(sockets) > 24 and not relays
    """
    launch(tmp_path, 4, script)


@pytest.mark.slow
def test_parcels_larger_than_a_link_holds_pass_by_links_and_relays_at_once(tmp_path):
    script = """
        move_away()
        links._PATIENCE = 0.5
        if world.rank == 1:
            links.Meeting.listen = lambda meeting: 0
        coupler = rod(30000, order="spectral")
        with pytest.warns(gt.GaptoothWarning, match="ranks 0 and 1 cannot"):
            assert np.array_equal(shared(coupler, steps=3), alone(coupler, steps=3))
        assert (len(sockets), bool(relays)) == [(1, True), (1, True), (2, False)][world.rank]
    """
    launch(tmp_path, 3, script)


@pytest.mark.slow
def test_links_outlive_a_worker_that_crashes_in_a_leap(tmp_path):
    script = """
        move_away()
        coupler, given = rod(ratio=0.01, order=6), {"until": 1, "method": "projective", "tolerance": 1e-6}
        world.rank or open("once", "w").close()
        world.barrier()
        u = shared(coupler, **given)[-1]
        assert not os.path.exists("once") and sockets and not relays
        assert abs(u - np.exp(-1) * np.sin(u.x)).max() < 1e-4
    """
    # By `unlink`, each tooth would remove only a copy of its own.
    hook = 'if (t > 0.53 && x > 5 && !syscall(SYS_unlinkat, AT_FDCWD, "once", 0)) abort();'
    launch(tmp_path, 3, script, hook=hook)


@pytest.mark.slow
def test_a_fault_or_a_spoilt_link_stops_all_the_ranks_with_its_cause(tmp_path):
    script = """
        move_away()
        coupler = rod()
        with pytest.raises(gt.ToothFault, match="tooth 15 failed.*aborted"):
            shared(coupler, until=1)

        for spoil in (lambda x: x.shutdown(socket.SHUT_RDWR), lambda x: x.send(bytes(8))):
            def observer(now):
                if now.t > 0 and world.rank == 1:
                    spoil(sockets[-1])

            with pytest.raises(gt.RunError, match="connection between ranks .* broke") as caught:
                shared(coupler, steps=40, snapshots=5, observers=[observer])
            assert np.array_equal(caught.value.result["u"], alone(coupler, steps=10, snapshots=2))
    """
    launch(tmp_path, 3, script, hook="if (t > 0.5 && x > 5.8) abort();")


@pytest.mark.slow
def test_a_worker_that_is_killed_while_it_waits_leaves_no_rank_waiting(tmp_path):
    script = """
        move_away()
        workers, start = [], hosts.Worker.__init__
        hosts.Worker.__init__ = lambda *given: (start(*given), workers.append(given[0]._pid))[0]

        def observer(now):
            if now.t > 0 and world.rank == 0:
                threading.Timer(0.7, os.kill, [workers[-1], signal.SIGKILL]).start()

        with pytest.raises(gt.ToothFault, match="killed.*on rank 0"):
            shared(rod(), until=1, snapshots=3, observers=[observer])
    """
    hook = "if (t > 0.6 && t < 0.6 + dt && x > 5.8) sleep(2);"
    launch(tmp_path, 2, script, hook=hook)


def test_a_rank_tells_a_stranger_nothing_and_takes_none_for_its_neighbour(monkeypatch):
    monkeypatch.setattr(links, "_PATIENCE", 0.1)
    with links.Meeting() as meeting, socket.create_server(("127.0.0.1", 0)) as impostor:
        mine = links.Card({0: b"a" * 16}, meeting.listen())
        meeting.call(2, "127.0.0.1", links.Card({1: b"b" * 16}, impostor.getsockname()[1]), 1)
        with impostor.accept()[0] as called, socket.socket() as caller:
            called.send(b"c" * 16)
            caller.connect(("127.0.0.1", mine.port))
            caller.send(b"d" * 16)
            meeting.hold(mine, 2)
            assert not meeting.links
            meeting.close()
            assert called.recv(16) == b""
