"""The notebooks as a course: served as dashboards, or copied for editing."""
