FROM python:3.13-slim

COPY pyproject.toml README.md /source/
COPY fbsa_db /source/fbsa_db
COPY sql /source/sql
COPY migrations /source/migrations
RUN pip install --no-cache-dir /source \
    && rm -r /source \
    && useradd --create-home --uid 10001 fbsa \
    && install --directory --owner fbsa --mode 700 /var/lib/fbsa-worker
COPY --chown=fbsa scripts/worker_role.py /opt/fbsa/

USER fbsa
WORKDIR /home/fbsa
ENTRYPOINT ["fbsa"]
CMD ["worker"]
