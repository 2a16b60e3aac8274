"""Asks a server on the `groups` sample through generated stubs, and prints what it saw as JSON."""

import json
import sys

import grpc
from google.rpc import error_details_pb2
from grpc_status import rpc_status
from postern.v1 import authorizer_pb2, authorizer_pb2_grpc, facts_pb2, facts_pb2_grpc


def main(address: str) -> None:
    channel = grpc.insecure_channel(address)
    authorizer = authorizer_pb2_grpc.AuthorizerStub(channel)
    facts = facts_pb2_grpc.FactsStub(channel)

    def check(**fields: object) -> tuple[object, str]:
        question = {"subject": "user:vic", "permission": "dashboard.edit", "resource": "dashboard:revenue"}
        try:
            decision = authorizer.Check(authorizer_pb2.CheckRequest(**(question | fields)), timeout=60)
        except grpc.RpcError as error:
            info = error_details_pb2.ErrorInfo()
            rpc_status.from_call(error).details[0].Unpack(info)
            return error.code().name, info.reason
        return decision.allowed, decision.reason

    seen: dict[str, object] = {
        "granted": check(),
        "by_properties": check(subject="user:val", resource="dashboard:9", resource_properties={"org": "org:acme"}),
        "misspelt": check(permission="dashbord.edit"),
        "long_name": check(permission="é" * 100_000),
        "too_large": check(permission="a" * (5 << 20)),
    }

    watch = facts.Watch(facts_pb2.WatchRequest(), timeout=60)
    next(watch)
    facts.Write(facts_pb2.WriteRequest(changes=[{"remove_member": {"object": "group:sales", "subject": "user:vic"}}]))
    seen["watched"] = [change.action for change in next(item for item in watch if item.changes).changes]
    watch.cancel()
    seen["revoked"] = check()
    print(json.dumps(seen))


if __name__ == "__main__":
    main(sys.argv[1])
