# PostGIS on loopback, the upgrade step, and a worker with a role of its own.
# Set FBSA_DB_PASSWORD first.
x-fbsa: &fbsa
  build: .
  # Process 1 ignores the signals that it does not handle, and has to reap orphans.
  init: true
  environment:
    FBSA_DATABASE_URL: postgresql://fbsa@database:5432/fbsa
    # Not in the URL, so that any character works.
    PGPASSWORD: ${FBSA_DB_PASSWORD:?Set FBSA_DB_PASSWORD to a password of your choice}

services:
  database:
    image: postgis/postgis:18-3.6
    platform: linux/amd64
    environment:
      POSTGRES_USER: fbsa
      POSTGRES_DB: fbsa
      POSTGRES_PASSWORD: ${FBSA_DB_PASSWORD:?Set FBSA_DB_PASSWORD to a password of your choice}
    ports:
      - "127.0.0.1:${FBSA_DB_PORT:-5432}:5432"
    volumes:
      - data:/var/lib/postgresql
    # Parallel joins need more than Docker's 64 MB.
    shm_size: 1gb
    healthcheck:
      # Over TCP: during its first start the server answers on its socket, then restarts.
      test: ["CMD", "pg_isready", "--host=127.0.0.1", "--username=fbsa"]
      interval: 5s
      timeout: 5s
      retries: 24
    restart: unless-stopped

  upgrade:
    <<: *fbsa
    command: ["db", "upgrade"]
    depends_on:
      database:
        condition: service_healthy

  worker-role:
    <<: *fbsa
    entrypoint: ["python", "/opt/fbsa/worker_role.py"]
    command: ["/var/lib/fbsa-worker/pgpass"]
    volumes:
      - worker-password:/var/lib/fbsa-worker
    depends_on:
      upgrade:
        condition: service_completed_successfully

  worker:
    <<: *fbsa
    command: ["worker"]
    # In place of the one above, so it never has the superuser's password.
    environment:
      FBSA_DATABASE_URL: postgresql://fbsa_worker@database:5432/fbsa
      PGPASSFILE: /var/lib/fbsa-worker/pgpass
    volumes:
      - worker-password:/var/lib/fbsa-worker:ro
    depends_on:
      worker-role:
        condition: service_completed_successfully
    # On SIGTERM a worker finishes the run that it is on.
    stop_grace_period: 5m
    restart: unless-stopped

volumes:
  data:
  worker-password:
