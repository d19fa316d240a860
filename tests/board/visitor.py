"""Runs inside the guest, as a laptop on one of its virtual links: finds the robot by name.

Usage: visitor.py INTERFACE NAME bare|client|server, by its part in DHCP. Prints the robot's
address, and what its SSH port says.
"""

import socket
import struct
import subprocess
import sys

_TRIES = 40
_MDNS = "224.0.0.251"


def ask(link, question, to, is_answer):
    link.settimeout(3)
    for _ in range(_TRIES):
        link.sendto(question, to)
        try:
            for _ in range(20):
                answer, (sender, _) = link.recvfrom(2000)
                if is_answer(answer):
                    return answer, sender
        except TimeoutError:
            pass
    sys.exit(f"no answer from {to}")


def opened(interface, port):
    link = socket.socket(type=socket.SOCK_DGRAM)
    link.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, interface.encode())
    link.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
    link.bind(("", port))
    return link


def offered_address(interface):
    discover = struct.pack(">4BI2H16x6s202x", 1, 1, 6, 0, 7, 0, 0x8000, b"\2abcde")
    discover += bytes([99, 130, 83, 99, 53, 1, 1, 255])
    offer, _ = ask(opened(interface, 68), discover, ("255.255.255.255", 67), lambda a: a[0] == 2)
    return f"{socket.inet_ntoa(offer[16:20])}/24"


def give_lease(interface):
    """An offer, and then an acknowledgement, with this end as the name server."""
    link, own = opened(interface, 67), bytes([10, 9, 0, 1])
    link.settimeout(240)
    for _ in range(_TRIES):
        asked = link.recv(2000)
        is_request = bytes([53, 1, 3]) in asked[240:243]
        reply = b"\2" + asked[1:16] + bytes([10, 9, 0, 2]) + asked[20:240]
        reply += bytes([53, 1, 5 if is_request else 2, 54, 4, *own, 6, 4, *own])
        reply += bytes([1, 4, 255, 255, 255, 0, 51, 4, 0, 1, 0, 0, 255])
        link.sendto(reply, ("255.255.255.255", 68))
        if is_request:
            return


def main(interface, name, part):
    own = {"bare": "169.254.0.7/16", "server": "10.9.0.1/24"}.get(part)
    command = ["ip", "address", "add", own or offered_address(interface), "dev", interface]
    subprocess.run(command, check=True)
    if part == "server":
        give_lease(interface)
    link = opened(interface, 5353)
    group = struct.pack("4s4xi", socket.inet_aton(_MDNS), socket.if_nametoindex(interface))
    link.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, group)
    labels = b"".join(bytes([len(part)]) + part.encode() for part in f"{name}.".split("."))
    question = struct.pack(">6H", 0, 0, 1, 0, 0, 0) + labels + struct.pack(">2H", 1, 1)
    answer, robot = ask(link, question, (_MDNS, 5353), lambda a: a[2] & 0x80 and labels in a)
    assert socket.inet_aton(robot) in answer
    print(robot, socket.create_connection((robot, 22), 60).recv(7).decode())


if __name__ == "__main__":
    main(*sys.argv[1:])
