services:
  estep:
    build: .
    # On loopback only, since the service asks for no key.
    ports:
      - "127.0.0.1:8080:8080"
    read_only: true
    cap_drop: [ALL]
    restart: unless-stopped
