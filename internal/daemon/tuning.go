package daemon

import "google.golang.org/grpc"

// streamWorkers is how many goroutines a server keeps for calls. A new goroutine would grow its stack anew for each.
const streamWorkers = 128

// SpeedOptions are the gRPC settings that matter only for speed.
func SpeedOptions() []grpc.ServerOption {
	// Fixed windows spare the pings by which gRPC would size them.
	const window = 1 << 20
	return []grpc.ServerOption{grpc.NumStreamWorkers(streamWorkers), grpc.StaticStreamWindowSize(window / 4), grpc.StaticConnWindowSize(window)}
}
