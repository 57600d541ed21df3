FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN CGO_ENABLED=0 go build -trimpath -ldflags "-s -w" -o /out/freshet ./cmd/freshet \
 && install -d -m 0700 -o 65532 -g 65532 /out/data \
 && install -d -m 1777 /out/tmp

FROM scratch
COPY --from=build /out/ /
USER 65532:65532
# Loopback inside a container is of no use outside it. Publish 8080 only where it should be read.
ENV PATH=/ FRESHET_HOME=/data FRESHET_GATEWAY=0.0.0.0:8080
VOLUME /data
EXPOSE 4747/tcp 4747/udp 8080/tcp
HEALTHCHECK CMD ["/freshet", "status"]
ENTRYPOINT ["/freshet"]
CMD ["serve"]
