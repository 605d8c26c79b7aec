"""When a change alerts (pure rules), the record of episodes, and their delivery."""
