# Developer tools are pinned here and installed into .tools/, apart from go.mod.
BUF        := github.com/bufbuild/buf/cmd/buf@v1.75.0
GEN_GO     := google.golang.org/protobuf/cmd/protoc-gen-go@v1.36.12
GEN_GRPC   := google.golang.org/grpc/cmd/protoc-gen-go-grpc@v1.6.2
GEN_SPEC   := github.com/grpc-ecosystem/grpc-gateway/v2/protoc-gen-openapiv2@v2.34.0
GRPCURL    := github.com/fullstorydev/grpcurl/cmd/grpcurl@v1.9.4
OPA        := github.com/open-policy-agent/opa@v1.22.4
LINTER     := github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0
GENERATORS := $(addprefix .tools/,buf protoc-gen-go protoc-gen-go-grpc protoc-gen-openapiv2)

# Every program is static, so that the tests and the images share one build cache. -race needs CGO_ENABLED=1.
export CGO_ENABLED ?= 0
# Likewise, -trimpath lets a release and a second checkout use that cache.
export GOFLAGS := $(shell go env GOFLAGS) -trimpath

PLATFORMS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64
DIST      ?= dist/release

.PHONY: dist faults faults-mutants screenshots static up down bench bench-ldap build test e2e demo lint generate release-api check-generated clean

build: ## Write the three programs to bin/.
	go build -o bin/ ./cmd/...

dist: ## Write archives, Debian packages and checksums to DIST, for PLATFORMS. VERSION overrides git's.
	deploy/dist.sh "$(DIST)" $(PLATFORMS)

static: ## Write the programs of the images to dist/static/.
	CGO_ENABLED=0 GOOS=linux go build -o dist/static/ ./cmd/countersignd ./deploy/etcd

up: static ## Start or upgrade the compose deployment.
	deploy/compose.sh build dist/static
	deploy/compose.sh up

down: ## Stop the compose deployment, and keep its data and keys.
	deploy/compose.sh down

test: ## Run the tests that need only Go.
	go test ./...

.PHONY: fuzz
fuzz: ## Run every fuzz target for FUZZTIME, or 30s.
	e2e/fuzz.sh $(or $(FUZZTIME),30s)

e2e: build static .tools/authenticator .tools/grpcurl ## Run the tests of the built programs with real peers.
	e2e/install-peers.sh
	e2e/install-docker.sh
	go test -tags e2e -count=1 -p 1 -timeout 30m ./e2e/...

screenshots: build ## Take the README's pictures of the console anew.
	e2e/install-peers.sh
	mkdir -p dist/screenshots
	go test -tags e2e -count=1 -run EveryPage ./e2e/console -screenshots $(CURDIR)/dist/screenshots
	cp dist/screenshots/request.png dist/screenshots/trust.png docs/images

faults: build static ## Run the fault test for 100 faults and 10,000 operations. SEED=N repeats a schedule.
	go test -tags e2e -count=1 -v -timeout 2h -run UnderFaults ./e2e/faults -faults 100 -operations 10000 -seed $(or $(SEED),$(shell date +%s))

faults-mutants: build static ## Show that the fault test fails without the barrier, and without the compare-and-swap.
	e2e/faults/mutant.sh e2e/faults/mutants/no-barrier.patch stale-permit
	e2e/faults/mutant.sh e2e/faults/mutants/no-compare-and-swap.patch spent-twice

bench: build .tools/opa ## Measure Check beside OPA, an empty handler and etcd. BENCH holds flags, such as -soak 10m.
	go build -o .tools/bench ./e2e/bench
	@.tools/bench $(BENCH)

bench-ldap: build ## Measure a sync of 20,000 users from OpenLDAP.
	e2e/install-peers.sh
	go test -tags e2e -run '^$$' -bench Sync -benchtime 1x -timeout 30m ./e2e/federation

demo: build .tools/authenticator ## Tell the main story with the real programs.
	@e2e/demo.sh

.tools/authenticator: e2e/authenticator/main.go
	go build -o $@ ./e2e/authenticator

lint: .tools/golangci-lint .tools/buf .proto-deps
	go build ./...
	go vet -tags e2e ./...
	.tools/golangci-lint run ./...
	.tools/buf lint
	.tools/buf breaking proto --against proto/released.binpb
	.tools/buf format --diff --exit-code proto

generate: $(GENERATORS) .proto-deps ## Write gen/ from proto/, then docs/reference/ from the code.
	.tools/buf format --write proto
	.tools/buf generate
	.tools/buf build proto --exclude-imports --as-file-descriptor-set -o gen/descriptors.binpb
	go build -o bin/ ./cmd/countersignd
	go run ./internal/reference

release-api: .tools/buf .proto-deps ## Make the present API the one that later changes must not break.
	.tools/buf build proto --exclude-source-info -o proto/released.binpb

check-generated:
	rm -rf gen/countersign
	$(MAKE) generate
	@test -z "$$(git status --porcelain gen docs/reference)" || { git status --short gen docs/reference; echo "These files are stale: run make generate"; exit 1; }

clean:
	rm -rf bin dist .tools .proto-deps

.proto-deps: tools/go.mod tools/protodeps/main.go
	go run -C tools ./protodeps $(CURDIR)/$@
	touch $@

.tools/buf: PACKAGE := $(BUF)
.tools/protoc-gen-go: PACKAGE := $(GEN_GO)
.tools/protoc-gen-go-grpc: PACKAGE := $(GEN_GRPC)
.tools/protoc-gen-openapiv2: PACKAGE := $(GEN_SPEC)
.tools/opa: PACKAGE := $(OPA)
.tools/grpcurl: PACKAGE := $(GRPCURL)
.tools/golangci-lint: PACKAGE := $(LINTER)
.tools/%:
	GOBIN=$(CURDIR)/.tools go install $(PACKAGE)
