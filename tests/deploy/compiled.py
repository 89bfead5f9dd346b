"""The C header, compiled and given the interface of `design.node`."""

import ctypes
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest

import consensus_framework as cf

STRICT = "-std=c99 -pedantic -Wall -Wextra -Wconversion -Wdouble-promotion -Wshadow -Werror"
LIBRARY = """
#include "gain.h"
const int node_size = sizeof(consensus_node), values = CONSENSUS_VALUES;
#ifdef CONSENSUS_NODES
int node_init(consensus_node *node, int agent, uint32_t step)
{ return consensus_node_init(node, agent, step); }
#endif
int node_init_with(consensus_node *node, const uint32_t *senders, const consensus_real *weights,
    int count, uint32_t step)
{ return consensus_node_init_with(node, senders, weights, count, 0, 0, step); }
int node_send(consensus_node *node, const consensus_real *measurement, consensus_message *message)
{ return consensus_node_send(node, measurement, message); }
int node_receive(consensus_node *node, uint32_t sender, const consensus_message *message)
{ return consensus_node_receive(node, sender, message); }
int node_act(consensus_node *node, consensus_real *input)
{ return consensus_node_act(node, input); }
int node_feed_forward(consensus_node *node, const consensus_real *input)
{ return consensus_node_feed_forward(node, input); }
int node_move_to(consensus_node *node, const consensus_real *offset)
{ return consensus_node_move_to(node, offset); }
"""


def compile_c(folder, *arguments):
    compiler = shutil.which("cc") or pytest.skip("no C compiler")
    subprocess.run([compiler, *STRICT.split(), *arguments], cwd=folder, check=True)


class Compiled:
    """A design's header as a library. Agents go by their row in the network."""

    def __init__(self, design, folder, precision="float", flags=("-O2",), agent=None):
        folder = Path(tempfile.mkdtemp(dir=folder))  # a path that was loaded once is never reread
        cf.export(design, folder / "gain.h", precision=precision, agent=agent)
        (folder / "node.c").write_text(LIBRARY)
        compile_c(folder, *flags, "-fPIC", "-c", "node.c")
        # Linked apart, since -ffast-math there would change the rounding of this whole process.
        compile_c(folder, "-shared", "node.o", "-o", "node.so")
        self.library = ctypes.CDLL(str(folder / "node.so"))
        self.real = {"float": ctypes.c_float, "double": ctypes.c_double}[precision]
        self.inputs = (design.agent if agent is None else design.agent.agents[agent]).m
        fields = [("step", ctypes.c_uint32), ("values", self.real * self.constant("values"))]
        self.Message = type("Message", (ctypes.Structure,), {"_fields_": fields})

    def constant(self, name):
        return ctypes.c_int.in_dll(self.library, name).value

    def array(self, values):
        return (self.real * len(values))(*values)

    def node(self, row, step=0):
        node = CompiledNode(self)
        node.status = self.library.node_init(node.memory, row, ctypes.c_uint32(step))
        return node

    def node_with(self, senders, weights, step=0):
        node = CompiledNode(self)
        listed = (ctypes.c_uint32 * len(senders))(*senders)
        node.status = self.library.node_init_with(
            node.memory, listed, self.array(weights), len(senders), ctypes.c_uint32(step)
        )
        return node


class CompiledNode:
    """`status` is what the last call of init, send or act returned."""

    def __init__(self, compiled):
        self.compiled = compiled
        self.library = compiled.library
        size = compiled.constant("node_size")
        self.memory = ctypes.create_string_buffer(b"\x55" * size)  # init must not count on zeros
        self.status = None

    def send(self, measurement):
        message = self.compiled.Message()
        measured = self.compiled.array(measurement)
        self.status = self.library.node_send(self.memory, measured, ctypes.byref(message))
        return (message.step, *message.values)

    def receive(self, sender, message):
        packed = self.compiled.Message(message[0], self.compiled.array(message[1:]))
        return bool(self.library.node_receive(self.memory, sender, ctypes.byref(packed)))

    def feed_forward(self, u):
        return bool(self.library.node_feed_forward(self.memory, self.compiled.array(u)))

    def move_to(self, offset):
        return bool(self.library.node_move_to(self.memory, self.compiled.array(offset)))

    def act(self):
        asked = (self.compiled.real * self.compiled.inputs)()
        self.status = self.library.node_act(self.memory, asked)
        return np.array(asked, float)
