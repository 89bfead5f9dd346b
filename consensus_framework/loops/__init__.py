"""The only place where agent, controller and network are put together."""
