package storagegrid

import (
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/reason"
)

// hiddenPassword is shown in place of the bind password. Sent back, it keeps that password.
const hiddenPassword = "********"

var serviceTypes = map[identityv1.SourceType]string{
	identityv1.SourceType_SOURCE_TYPE_UNSPECIFIED:      "",
	identityv1.SourceType_SOURCE_TYPE_ACTIVE_DIRECTORY: "Active Directory",
	identityv1.SourceType_SOURCE_TYPE_AZURE:            "Azure",
	identityv1.SourceType_SOURCE_TYPE_OPENLDAP:         "OpenLDAP",
	identityv1.SourceType_SOURCE_TYPE_OTHER:            "Other",
}

// A source is an identity source as the dialect reads and writes it.
type source struct {
	// Disable is nil only in a body that leaves it out.
	Disable     *bool  `json:"disable"`
	Type        string `json:"type"`
	ServiceType string `json:"ldapServiceType"`
	Hostname    string `json:"hostname"`
	Port        int32  `json:"port"`
	Username    string `json:"username"`
	Password    string `json:"password"`
	GroupBaseDN string `json:"baseGroupDn"`
	UserBaseDN  string `json:"baseUserDn"`
	DisableTLS  bool   `json:"disableTLS"`
	EnableLDAPS bool   `json:"enableLDAPS"`
	CA          string `json:"caCert"`
	// StorageGRID calls a name an ID, and an ID a UUID.
	UserName  string `json:"ldapUserIdAttribute"`
	UserID    string `json:"ldapUserUUIDAttribute"`
	GroupName string `json:"ldapGroupIdAttribute"`
	GroupID   string `json:"ldapGroupUUIDAttribute"`
}

func sourceOf(s *identityv1.IdentitySource) source {
	shown := source{
		Disable: new(!s.GetEnabled()), Type: "ldap", ServiceType: serviceTypes[s.GetType()], Hostname: s.GetHostname(), Port: s.GetPort(),
		Username: s.GetUsername(), GroupBaseDN: s.GetGroupBaseDn(), UserBaseDN: s.GetUserBaseDn(), CA: s.GetCa(),
		DisableTLS: s.GetTls() == identityv1.SourceTls_SOURCE_TLS_NONE, EnableLDAPS: s.GetTls() == identityv1.SourceTls_SOURCE_TLS_LDAPS,
		UserName: s.GetUserNameAttribute(), UserID: s.GetUserIdAttribute(), GroupName: s.GetGroupNameAttribute(), GroupID: s.GetGroupIdAttribute(),
	}
	if shown.Username != "" {
		shown.Password = hiddenPassword
	}
	return shown
}

// settings returns the source as the API has it. It takes one that check has passed.
func (s source) settings() *identityv1.IdentitySource {
	settings := &identityv1.IdentitySource{
		Enabled: !*s.Disable, Hostname: s.Hostname, Port: s.Port, Username: s.Username, GroupBaseDn: s.GroupBaseDN, UserBaseDn: s.UserBaseDN,
		Tls: identityv1.SourceTls_SOURCE_TLS_STARTTLS, Ca: s.CA,
		UserNameAttribute: s.UserName, UserIdAttribute: s.UserID, GroupNameAttribute: s.GroupName, GroupIdAttribute: s.GroupID,
	}
	settings.Type, _ = sourceType(s.ServiceType)
	if s.Password != hiddenPassword {
		settings.Password = s.Password
	}
	if s.EnableLDAPS {
		settings.Tls = identityv1.SourceTls_SOURCE_TLS_LDAPS
	} else if s.DisableTLS {
		settings.Tls = identityv1.SourceTls_SOURCE_TLS_NONE
	}
	return settings
}

func (s source) check() error {
	switch _, known := sourceType(s.ServiceType); {
	case !known:
		return reason.Invalid("ldapServiceType", "give Active Directory, Azure, OpenLDAP or Other")
	case s.Type != "ldap":
		return reason.Invalid("type", "give ldap, or leave it out")
	case s.DisableTLS && s.EnableLDAPS:
		return reason.Invalid("disableTLS", "LDAPS is TLS; set this or enableLDAPS to false")
	}
	return nil
}

func sourceType(serviceType string) (identityv1.SourceType, bool) {
	for t, name := range serviceTypes {
		if name == serviceType {
			return t, true
		}
	}
	return identityv1.SourceType_SOURCE_TYPE_UNSPECIFIED, false
}
