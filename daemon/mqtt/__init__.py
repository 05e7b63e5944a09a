"""MQTT output: the client, the outbox, the embedded broker, and the formats of Home Assistant and OwnTracks."""
