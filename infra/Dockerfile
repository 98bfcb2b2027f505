# One image for the driver, the Prefect server and worker, and Dask's scheduler and workers.
# From the repository's root: docker build --file infra/Dockerfile --tag hydroflow .
FROM python:3.11-slim

COPY pyproject.toml README.md LICENSE LICENSE.unicode infra/constraints.txt /source/
COPY hydroflow /source/hydroflow
COPY flows /source/flows
COPY catalog /source/catalog
RUN pip install --no-cache-dir --constraint /source/constraints.txt "/source[s3,jobqueue,kubernetes,dashboard]" \
    && rm -r /source \
    && useradd --create-home --uid 1000 hydroflow \
    && install --directory --owner hydroflow /results

# dask-kubernetes starts its pods by command names that distributed no longer installs.
RUN for role in scheduler worker; do \
        printf '#!/bin/sh\nexec dask %s "$@"\n' "$role" > "/usr/local/bin/dask-$role" \
        && chmod +x "/usr/local/bin/dask-$role"; \
    done

ENV DO_NOT_TRACK=1 \
    PREFECT_SERVER_ANALYTICS_ENABLED=false \
    OMP_NUM_THREADS=1 \
    OPENBLAS_NUM_THREADS=1
USER 1000
WORKDIR /results
CMD ["hydroflow", "--help"]
