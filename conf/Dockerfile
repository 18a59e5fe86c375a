# An image for Spark on Kubernetes. From the repository's root:
#
#   docker build --file conf/Dockerfile --tag YOUR_IMAGE .
#
# Spark's own image has Python 3.10, and graphgen needs 3.11. So this takes Spark and its entry point from
# that image, and puts them on a newer Python. SPARK_VERSION is that of the spark-submit that you run.
ARG SPARK_VERSION=4.3.0
ARG PYTHON_IMAGE=python:3.11-slim-bookworm

FROM apache/spark:${SPARK_VERSION} AS spark

FROM ${PYTHON_IMAGE} AS packed
ARG SPARK_VERSION
ARG EXTRAS=delta,iceberg
WORKDIR /source
COPY pyproject.toml README.md ./
COPY conf/constraints*.txt conf/
COPY scripts/environment.sh scripts/package.sh scripts/
COPY graphgen graphgen
RUN SPARK=${SPARK_VERSION%%.*} scripts/package.sh /environment.tar.gz \
    && mkdir /environment && tar -xzf /environment.tar.gz -C /environment

FROM ${PYTHON_IMAGE}
RUN apt-get update \
    && apt-get install -y --no-install-recommends libnss-wrapper openjdk-17-jre-headless procps tini \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --system --uid 185 --create-home spark
COPY --from=spark --chown=spark /opt/spark /opt/spark
COPY --from=spark /opt/entrypoint.sh /opt/decom.sh /opt/
COPY --from=packed /environment /opt/graphgen/environment
COPY jobs /opt/graphgen/jobs
ENV SPARK_HOME=/opt/spark PYSPARK_PYTHON=/opt/graphgen/environment/bin/python
WORKDIR /opt/spark/work-dir
USER 185
ENTRYPOINT ["/opt/entrypoint.sh"]
