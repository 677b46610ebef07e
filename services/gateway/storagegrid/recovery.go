package storagegrid

import identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"

func (c *call) downloadPackage() error {
	var body struct {
		Passphrase string `json:"passphrase"`
	}
	if err := c.read(&body); err != nil {
		return err
	}
	stream, err := identityv1.NewRecoveryServiceClient(c.conn).DownloadRecoveryPackage(c.ctx,
		&identityv1.DownloadRecoveryPackageRequest{Passphrase: body.Passphrase})
	if err != nil {
		return err
	}
	return c.config.Download(c.w, c.packageDownload, stream)
}

func (c *call) setPassphrase() error {
	var body struct {
		Passphrase    string `json:"passphrase"`
		NewPassphrase string `json:"newPassphrase"`
	}
	if err := c.read(&body); err != nil {
		return err
	}
	_, err := identityv1.NewRecoveryServiceClient(c.conn).SetPassphrase(c.ctx,
		&identityv1.SetPassphraseRequest{CurrentPassphrase: body.Passphrase, NewPassphrase: body.NewPassphrase})
	return c.done(err)
}
