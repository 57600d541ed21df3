package disk

import (
	"errors"
	"io/fs"
	"os"

	"golang.org/x/sys/windows"
)

// MakePrivate takes away other users' access to a file or a folder, and so to what the folder
// holds or comes to hold. A mode does not do that here, so it sets an access list that inherits
// nothing: this user, the system and the administrators.
func MakePrivate(path string) error {
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	user, err := windows.GetCurrentProcessToken().GetTokenUser()
	if err != nil {
		return err
	}
	allow := "(A;;FA;;;"
	if info.IsDir() {
		allow = "(A;OICI;FA;;;"
	}
	descriptor, err := windows.SecurityDescriptorFromString("D:P" + allow + user.User.Sid.String() + ")" + allow + "SY)" + allow + "BA)")
	if err != nil {
		return err
	}
	list, _, err := descriptor.DACL()
	if err != nil {
		return err
	}
	const what = windows.DACL_SECURITY_INFORMATION | windows.PROTECTED_DACL_SECURITY_INFORMATION
	err = windows.SetNamedSecurityInfo(path, windows.SE_FILE_OBJECT, what, nil, nil, list, nil)
	if err == nil || errors.Is(err, errors.ErrUnsupported) { // not every file system has access lists
		return nil
	}
	return &fs.PathError{Op: "restrict", Path: path, Err: err}
}
