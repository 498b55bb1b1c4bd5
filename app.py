"""The web app: `streamlit run app.py`, or `turnsp app`."""

import streamlit as st

from turnsp.ui.serving import lifespan

if __name__ == "__main__":  # run for each visitor's every click
    from turnsp.ui.frame import navigate

    navigate()
else:  # imported once, by the server
    app = st.App(__file__, lifespan=lifespan)
