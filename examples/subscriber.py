"""Prints G' and G" with pyzmq alone: python3 subscriber.py [SERVER [COUNT]]

First compile the schema: protoc --proto_path=proto --python_out=examples rheodaq.proto
"""
import sys
from urllib.parse import urlsplit

import zmq
from rheodaq_pb2 import Envelope, Reply, Request

server = sys.argv[1] if len(sys.argv) > 1 else "tcp://127.0.0.1:5570"
control, stream = (zmq.Context.instance().socket(kind) for kind in (zmq.REQ, zmq.SUB))
control.linger = 0
control.connect(server)
control.send(Request(command="status").SerializeToString())
if not control.poll(2500):
    sys.exit(f"no server at {server}; start one with `rheodaq serve`")
stream.connect(Reply.FromString(control.recv()).stream.replace(
    "0.0.0.0", urlsplit(server).hostname or ""))
stream.subscribe("result.oscillation")

# A plain subscriber may miss messages, which shows as a jump in `sequence`.
for _ in range(int(sys.argv[2]) if len(sys.argv) > 2 else sys.maxsize):
    envelope = Envelope.FromString(stream.recv_multipart()[1])
    storage, loss = envelope.oscillation.storage_modulus, envelope.oscillation.loss_modulus
    print(f"{envelope.sequence}: G' = {storage.value:.6g} +/- {storage.u:.3g} Pa, "
          f"G\" = {loss.value:.6g} +/- {loss.u:.3g} Pa", *envelope.oscillation.flags, flush=True)
