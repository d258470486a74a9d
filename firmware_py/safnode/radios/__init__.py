"""Radio drivers behind one small interface. Each is imported only when used."""

# name: (module, class, whether it can tell a collision from silence)
DRIVERS = {
    "espnow": ("esp_now", "EspNow", False),
    "nrf24l01": ("nrf24", "Nrf24", False),
    "sx1262": ("semtech", "Sx1262", False),
    "sx1276": ("semtech", "Sx1276", False),
}
