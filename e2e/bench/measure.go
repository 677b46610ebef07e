package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"sync"
	"text/tabwriter"
	"time"
)

// A result is one load's figures in one round.
type result struct {
	perSecond float64
	p50, p99  time.Duration
	// busy is the servers' processor time for a call.
	busy      time.Duration
	megabytes float64
}

// measure runs a load for a while. One failed call fails it.
func (x load) measure(ctx context.Context, length time.Duration) (r result, err error) {
	var calling, besides sync.WaitGroup
	besideCtx, stop := context.WithCancel(ctx)
	if x.beside != nil {
		besides.Go(func() { x.beside(besideCtx) })
	}
	for _, p := range x.servers {
		r.busy -= p.busy()
	}
	times, errs, began := make([][]time.Duration, x.callers), make([]error, x.callers), time.Now()
	for i := range x.callers {
		calling.Go(func() {
			random := rand.New(rand.NewPCG(uint64(began.UnixNano()), uint64(i)))
			for start := time.Now(); start.Sub(began) < length && errs[i] == nil; start = time.Now() {
				errs[i] = x.call(ctx, random)
				times[i] = append(times[i], time.Since(start))
			}
		})
	}
	calling.Wait()
	took, all := time.Since(began), slices.Concat(times...)
	for _, p := range x.servers {
		r.busy, r.megabytes = r.busy+p.busy(), r.megabytes+p.megabytes("VmRSS")
	}
	stop()
	besides.Wait()
	if err := cmp.Or(errs...); err != nil {
		return r, fmt.Errorf("%s: %w", x.name, err)
	}
	slices.Sort(all)
	r.perSecond, r.p50, r.p99, r.busy = float64(len(all))/took.Seconds(), all[len(all)/2], all[len(all)*99/100], r.busy/time.Duration(len(all))
	return r, nil
}

// interleave runs every load in each round, so that a slow minute of the machine's hits them all. A short first round warms them up.
func (l *lab) interleave(ctx context.Context, loads []load) (map[string][]result, error) {
	if len(loads) == 0 || l.rounds < 1 {
		return nil, errors.New("there is nothing to run")
	}
	results := map[string][]result{}
	for round := range l.rounds + 1 {
		for _, x := range loads {
			l.settle()
			length := l.round
			if round == 0 {
				length /= 4
			}
			r, err := x.measure(ctx, length)
			if err != nil {
				return nil, err
			}
			if round > 0 {
				results[x.name] = append(results[x.name], r)
			}
		}
	}
	return results, nil
}

func median(results []result, of func(result) float64) float64 {
	var values []float64
	for _, r := range results {
		values = append(values, of(r))
	}
	slices.Sort(values)
	return values[len(values)/2]
}

func report(loads []load, results map[string][]result) {
	rate := func(r result) float64 { return r.perSecond }
	p50 := func(r result) float64 { return r.p50.Seconds() * 1000 }
	w := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(w, "\nload\tcalls/s\trange\tp50 ms\tp99 ms\tserver µs/call\tresident MB")
	for _, x := range loads {
		rs := results[x.name]
		byRate := func(a, b result) int { return cmp.Compare(a.perSecond, b.perSecond) }
		fmt.Fprintf(w, "%s\t%.0f\t%.0f-%.0f\t%.2f\t%.2f\t%.0f\t%.0f\n", x.name, median(rs, rate),
			slices.MinFunc(rs, byRate).perSecond, slices.MaxFunc(rs, byRate).perSecond, median(rs, p50),
			median(rs, func(r result) float64 { return r.p99.Seconds() * 1000 }),
			median(rs, func(r result) float64 { return r.busy.Seconds() * 1e6 }), median(rs, func(r result) float64 { return r.megabytes }))
	}
	w.Flush()
	fmt.Println()
	for _, ratio := range []struct {
		name, over, under string
		of                func(result) float64
	}{
		{"flooded-vs-calm", floodLoad, usualLoad, rate},
		{"one-caller-p50-vs-opa", usualLoad + alone, opaLoad + alone, p50},
		{"vs-opa", usualLoad, opaLoad, rate},
		{"vs-floor", usualLoad, floorLoad, rate},
		{"durable-vs-etcd", scoredLoad, etcdLoad, rate},
		{"scale-10x", largeLoad, usualLoad, p50},
	} {
		if over, under := results[ratio.over], results[ratio.under]; over != nil && under != nil {
			fmt.Printf("%s %.2f\n", ratio.name, median(over, ratio.of)/median(under, ratio.of))
		}
	}
}
