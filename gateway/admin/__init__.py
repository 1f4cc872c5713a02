"""The admin listener: health checks, metrics, the console and the routes behind `b3fix ctl`."""
