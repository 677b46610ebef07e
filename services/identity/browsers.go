package identity

import (
	"context"
	"slices"
	"time"

	"github.com/google/uuid"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/emptypb"
	"google.golang.org/protobuf/types/known/timestamppb"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/catalog"
	"github.com/countersign-io/countersign/internal/guard"
	"github.com/countersign-io/countersign/internal/page"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/internal/text"
	"github.com/countersign-io/countersign/internal/token"
)

const (
	browserLifetime = 30 * 24 * time.Hour
	// maxBrowsers is how many a user keeps. One more replaces the oldest, since a browser drops its token without telling.
	maxBrowsers = 20
)

// RememberBrowser makes the caller's browser a trusted device, from this session on.
func (s *Service) RememberBrowser(ctx context.Context, r *identityv1.RememberBrowserRequest) (response *identityv1.RememberBrowserResponse, err error) {
	call := guard.From(ctx)
	if err := checkLabel("description", r.GetDescription()); err != nil {
		return nil, err
	}
	if !call.User.GetHasSecondFactor() {
		return nil, reason.NoSecondFactor.Errorf("remembering a browser takes a second factor; set one up with `security login totp create`")
	}
	use, err := s.demandSecondFactor(call, r.GetCode())
	if err != nil {
		return nil, err
	}
	err = s.commitProven(ctx, use, func(tx *store.Tx, _ *identityv1.SecondFactorRecord) error {
		browser, credential := s.remember(tx, call.User.GetId(), r.GetDescription(), call.GetSubject().GetAddress())
		if session := proto.CloneOf(policy.Sessions.Get(tx.Snapshot(), call.GetSubject().GetSessionId())); session != nil {
			session.BrowserId = browser.GetId()
			policy.Sessions.Put(tx, session.GetId(), session)
		}
		call.Event.Message = "remembered the browser " + browser.GetId()
		response = &identityv1.RememberBrowserResponse{Browser: showBrowser(call.View, call.User, browser, browser.GetId()), Token: credential}
		return nil
	})
	return response, err
}

// remember stores a new browser, and returns its token too. The caller has, in the same transaction, used up a code of the user's.
func (s *Service) remember(tx *store.Tx, userID, description, address string) (*identityv1.BrowserRecord, string) {
	id, now := uuid.NewString(), s.now()
	credential, hash := token.Browser.New(id)
	browser := &identityv1.BrowserRecord{
		Id: id, TokenHash: hash, Description: description, Address: address,
		CreateTime: timestamppb.New(now), ExpireTime: timestamppb.New(now.Add(browserLifetime)),
	}
	browsers := append(policy.Of(tx).BrowsersOf(userID, now), browser)
	putBrowsers(tx, userID, browsers[max(0, len(browsers)-maxBrowsers):])
	return browser, credential
}

// DeleteBrowser forgets a browser. Forgetting one's own lost one cannot wait, so that takes no code.
func (s *Service) DeleteBrowser(ctx context.Context, r *identityv1.DeleteBrowserRequest) (*emptypb.Empty, error) {
	call := guard.From(ctx)
	u, own, err := findOwner(call, r.GetUsername())
	if err != nil {
		return nil, err
	}
	if call.View.Browser(u.GetId(), r.GetId(), s.now()) == nil {
		return nil, reason.NotFound.Errorf("%s has no browser %s; `security login browser show` lists them", call.View.UserName(u), text.Excerpt(r.GetId()))
	}
	var use codeUse
	if !own {
		if use, err = s.demandForOther(call, r.GetCode()); err != nil {
			return nil, err
		}
	}
	return &emptypb.Empty{}, s.commitProven(ctx, use, func(tx *store.Tx, _ *identityv1.SecondFactorRecord) error {
		browsers := policy.Of(tx).BrowsersOf(u.GetId(), s.now())
		putBrowsers(tx, u.GetId(), slices.DeleteFunc(browsers, func(b *identityv1.BrowserRecord) bool { return b.GetId() == r.GetId() }))
		return nil
	})
}

// ListBrowsers shows the caller's browsers, or with root_access those of their tenant, by user and then oldest first.
func (s *Service) ListBrowsers(ctx context.Context, r *identityv1.ListBrowsersRequest) (*identityv1.ListBrowsersResponse, error) {
	call, now := guard.From(ctx), s.now()
	v, prefix := call.View, call.User.GetId()
	if v.Rights(call.User).Has(catalog.RootAccess) {
		prefix = ""
	}
	currentID := policy.Sessions.Get(v.Snapshot, call.GetSubject().GetSessionId()).GetBrowserId()
	byPosition := map[string]*identityv1.Browser{}
	for id := range policy.Browsers.All(v.Snapshot, prefix) {
		if u := v.UserByID(id); u.GetTenantId() == call.TenantID() {
			for _, b := range v.BrowsersOf(id, now) {
				position := text.Fold(v.UserName(u)) + " " + b.GetCreateTime().AsTime().Format(time.RFC3339) + " " + b.GetId()
				byPosition[position] = showBrowser(v, u, b, currentID)
			}
		}
	}
	p, err := page.Of(r, inOrder(byPosition), func(b *identityv1.Browser) *identityv1.Browser { return b })
	if err != nil {
		return nil, err
	}
	return &identityv1.ListBrowsersResponse{Browsers: p.Items, NextPageToken: p.Next, TotalSize: p.Total}, nil
}

// purgeBrowsers deletes expired browsers. They prove nothing already, so this only frees space.
func (s *Service) purgeBrowsers(ctx context.Context) error {
	v, err := policy.Current(ctx, s.store)
	if err != nil {
		return err
	}
	var owners []string
	now := s.now()
	for id, stored := range policy.Browsers.All(v.Snapshot, "") {
		if len(v.BrowsersOf(id, now)) < len(stored.GetBrowsers()) {
			owners = append(owners, id)
		}
	}
	return s.deleteEach(ctx, owners, func(tx *store.Tx, id string) { putBrowsers(tx, id, policy.Of(tx).BrowsersOf(id, now)) })
}

func putBrowsers(tx *store.Tx, userID string, browsers []*identityv1.BrowserRecord) {
	if len(browsers) == 0 {
		policy.Browsers.Delete(tx, userID)
		return
	}
	policy.Browsers.Put(tx, userID, &identityv1.BrowsersRecord{Browsers: browsers})
}

func showBrowser(v policy.View, u *identityv1.UserRecord, b *identityv1.BrowserRecord, currentID string) *identityv1.Browser {
	return &identityv1.Browser{
		Id: b.GetId(), Username: v.UserName(u), Description: b.GetDescription(), Address: b.GetAddress(),
		CreateTime: b.GetCreateTime(), ExpireTime: b.GetExpireTime(), Current: b.GetId() == currentID,
	}
}
