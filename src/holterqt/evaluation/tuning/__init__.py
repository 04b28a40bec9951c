"""Making holterqt follow annotations: by searching settings, or by refitting its weights."""
