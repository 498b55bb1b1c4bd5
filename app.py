"""The web app: `streamlit run app.py`, or `turnsp app`."""

from turnsp.ui.frame import navigate

navigate()
