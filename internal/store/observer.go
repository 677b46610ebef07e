package store

import "time"

// An Observer is told how the store's work goes. Its functions must return at once.
type Observer struct {
	// BarrierWaited is told, for each round, how long its first caller waited.
	BarrierWaited func(time.Duration)
	BarrierFailed func()
	// MirrorLagged is told how much of a round went into waiting for the mirror.
	MirrorLagged   func(time.Duration)
	MirrorReloaded func()
	Conflicted     func()
}

// unobserved is the Observer of a store that was given none.
func unobserved() *Observer {
	nothing, noTime := func() {}, func(time.Duration) {}
	return &Observer{BarrierWaited: noTime, BarrierFailed: nothing, MirrorLagged: noTime, MirrorReloaded: nothing, Conflicted: nothing}
}
