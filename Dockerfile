FROM python:3.11-slim AS build
RUN python -m venv /opt/tmsvault
COPY . /source
RUN /opt/tmsvault/bin/pip install --no-cache-dir /source

FROM python:3.11-slim
COPY --from=build /opt/tmsvault /opt/tmsvault
# A new named volume takes the owner of the folder that it is mounted on.
RUN useradd --uid 10001 --create-home tmsvault && install -d -o tmsvault -g tmsvault /data
USER 10001
ENV PATH=/opt/tmsvault/bin:$PATH TMSVAULT_DATA=/data
VOLUME /data
EXPOSE 8000
CMD ["tmsvault", "serve", "--host", "0.0.0.0", "--port", "8000"]
