"""OpenTURNS' reliability algorithms, run in standard normal space on the harness's counted g."""
