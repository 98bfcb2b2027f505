"""moto's S3 server at HOST PORT, with buckets that behave as other services do.

`results` is moto's own. `minio` leaves `Condition` out of a refusal, and `racing` answers 409 in its place, as Amazon
may. `crowded` starts with more keys than one listing holds. `keeping` refuses to remove anything.
"""

import re
import sys

CROWD = 1100


def main(host, port):
    from moto.core import DEFAULT_ACCOUNT_ID
    from moto.s3.models import s3_backends
    from moto.server import DomainDispatcherApplication, create_backend_app
    from werkzeug import Request, Response, run_simple

    backend = s3_backends[DEFAULT_ACCOUNT_ID]["aws"]
    for bucket in ("results", "minio", "racing", "crowded", "keeping"):
        backend.create_bucket(bucket, "us-east-1")
    for number in range(CROWD):
        backend.put_object("crowded", f"a.zarr/group/array/c/{number}", b"abc")
    moto = DomainDispatcherApplication(create_backend_app)

    @Request.application
    def serve(request):
        if request.path.startswith("/keeping") and request.method == "DELETE":
            return Response("<Error><Code>AccessDenied</Code><Message>Access Denied</Message></Error>", 403)
        if request.path.startswith("/keeping") and "delete" in request.args:  # in bulk, a refusal is part of a success
            return Response("<DeleteResult><Error><Key>a</Key><Code>AccessDenied</Code></Error></DeleteResult>")
        response = Response.from_app(moto, request.environ, buffered=True)
        if response.status_code == 412 and request.path.startswith("/minio/"):
            response.data, found = re.subn(rb"<Condition>.*</Condition>", b"", response.data)
            assert found
        elif response.status_code == 412 and request.path.startswith("/racing/"):
            response = Response("<Error><Code>ConditionalRequestConflict</Code></Error>", 409)
        return response

    run_simple(host, int(port), serve, threaded=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
